//! SDIRKNG methods that solve second-order ODEs directly.
