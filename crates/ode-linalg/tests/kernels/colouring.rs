//! Colourings of the columns.

use ode_core::internal::Colouring;

use crate::matrices::*;

#[test]
fn each_column_has_one_colour_and_shares_no_row_within_it() {
    for (n, structure) in structures() {
        let (colouring, mut seen) = (Colouring::new(&structure, n), vec![0; n]);
        for colour in 0..colouring.colours() {
            let mut owners = vec![None; n];
            for j in colouring.columns(colour) {
                seen[j] += 1;
                structure
                    .for_each_in_column(n, j, |i, _| assert_eq!(*owners[i].get_or_insert(j), j));
            }
        }
        assert_eq!(seen, vec![1; n]);
    }
}
