//! Radau IIA, Gauss, BIRK, SDIRK, SIRK and NIRK methods for stiff ODEs and DAEs.
