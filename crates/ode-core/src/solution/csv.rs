//! A solution as comma-separated values.

use std::io::{self, BufWriter, Write};

use super::Solution;

impl Solution {
    /// Writes a header `t,y0,y1,…` and a line for each saved time. The velocities of a
    /// second-order problem are headed `v0,v1,…`. Every number parses back to the same `f64`.
    ///
    /// # Errors
    /// Those of the writer.
    pub fn write_csv(&self, writer: impl Write) -> io::Result<()> {
        let mut writer = BufWriter::new(writer);
        write!(writer, "t")?;
        for (name, part) in [('y', self.final_positions()), ('v', self.final_velocities())] {
            (0..part.len()).try_for_each(|i| write!(writer, ",{name}{i}"))?;
        }
        writeln!(writer)?;
        for (t, state) in self.iter() {
            write!(writer, "{t:?}")?;
            state.iter().try_for_each(|value| write!(writer, ",{value:?}"))?;
            writeln!(writer)?;
        }
        writer.flush()
    }
}
