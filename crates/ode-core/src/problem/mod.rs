//! Initial value problems, as users state them and as steppers see them.

mod builders;
mod checking;
mod colouring;
mod definition;
mod detection;
mod event;
mod ivp;
mod jacobian;
mod mass;
mod model;
mod order;
mod probe;
mod second_order;
mod sides;
mod structure;
mod system;

pub use colouring::Colouring;
pub use definition::Problem;
pub(crate) use definition::{Definition, Observer};
pub use event::Event;
pub use ivp::Ivp;
pub use jacobian::JacobianMut;
pub use mass::Mass;
pub use model::{Ode, SecondOrderOde};
pub use order::Order;
pub use probe::Probe;
pub use second_order::SecondOrderIvp;
pub(crate) use sides::Sides;
pub use structure::{Pattern, Structure, starts};
pub use system::System;
