//! Every kernel is judged by its residuals, which are computed here from the definitions.

mod choice;
mod colouring;
mod krylov;
mod matrices;
mod shifted;
mod stages;
mod standalone;
