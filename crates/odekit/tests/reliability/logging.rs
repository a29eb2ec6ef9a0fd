//! The `tracing` events of a run match its counters.

use std::cell::RefCell;
use std::fmt::Debug;

use odekit::Solver;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Event, Metadata, Subscriber};

use crate::named;

thread_local! {
    /// The messages of this thread, if it is listening.
    static MESSAGES: RefCell<Option<Vec<String>>> = const { RefCell::new(None) };
}

/// It is installed for the whole process, since `tracing` caches its interest across threads.
struct Listener;

impl Subscriber for Listener {
    fn register_callsite(&self, _: &Metadata<'_>) -> Interest {
        Interest::sometimes()
    }

    fn enabled(&self, _: &Metadata<'_>) -> bool {
        MESSAGES.with_borrow(Option::is_some)
    }

    fn event(&self, event: &Event<'_>) {
        event.record(&mut |field: &Field, value: &dyn Debug| {
            if field.name() == "message" {
                MESSAGES.with_borrow_mut(|list| list.as_mut().unwrap().push(format!("{value:?}")));
            }
        });
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn steps_rejections_and_factorisations_are_traced() {
    tracing::subscriber::set_global_default(Listener).unwrap();
    for name in ["radau", "gauss4", "birk4", "sdirk4", "sirk4", "nirk4"] {
        MESSAGES.set(Some(Vec::new()));
        let solver = Solver::new(named(name)).rtol(1e-4).first_step(1.0);
        let stats = solver.solve(ode_problems::vdpol().ivp()).unwrap().stats();
        let messages = MESSAGES.take().unwrap();
        let traced = ["step accepted", "step rejected", "factorisation"]
            .map(|text| messages.iter().filter(|message| *message == text).count());
        assert_eq!(
            traced,
            [stats.accepted_steps, stats.rejected_steps, stats.factorizations],
            "{name}"
        );
        assert!(!traced.contains(&0), "{name}");
    }
}
