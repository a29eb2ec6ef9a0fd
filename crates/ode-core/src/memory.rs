//! Allocation that is refused with an error, never with an abort.

use std::hint::black_box;

use crate::Error;
use crate::error::{Cause, Purpose};

/// Below this many bytes, an allocation is not worth a check of the headroom.
const LARGE: usize = 1 << 18;
/// The headroom for all the allocations that are not large.
const SLACK: usize = 4 * LARGE;

/// The bytes that a run may still allocate.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    limit: usize,
    used: usize,
    /// The bytes that the system must still be able to give after a large allocation.
    headroom: usize,
}

impl Budget {
    /// A budget of `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit, used: 0, headroom: 0 }
    }

    /// The same budget, refusing what would not leave the system `bytes` for bookkeeping: the
    /// index lists, sorts and copies that are allocated in the ordinary way, which cannot fail.
    pub(crate) fn leaving(self, bytes: usize) -> Self {
        Self { headroom: bytes, ..self }
    }

    /// Fails unless the headroom is there now.
    #[inline]
    pub(crate) fn check_headroom(&self) -> Result<(), Error> {
        self.hold_headroom(self.headroom, Purpose::Workspace).map(drop)
    }

    /// Occupies the headroom, without touching it, while `bytes` are allocated.
    #[inline]
    fn hold_headroom(&self, bytes: usize, purpose: Purpose) -> Result<Vec<u8>, Error> {
        let mut held = Vec::new();
        if bytes >= LARGE {
            let headroom = self.headroom.saturating_add(SLACK);
            held.try_reserve_exact(headroom).map_err(|_| Cause::OutOfMemory {
                purpose,
                bytes: self.used as f64 + headroom as f64,
            })?;
            // The optimiser may otherwise remove an allocation that is never used.
            black_box(&mut held);
        }
        Ok(held)
    }

    /// An equal share, one of `parts`, of what is left, for memory that may be needed later.
    pub fn share(self, parts: usize) -> Self {
        Self { used: self.limit - (self.limit - self.used) / parts, ..self }
    }

    /// Counts `rows × columns` values of `T` against the limit, and returns their number.
    #[inline]
    pub fn charge<T>(
        &mut self,
        rows: usize,
        columns: usize,
        purpose: Purpose,
    ) -> Result<usize, Error> {
        let len = rows.checked_mul(columns);
        let total = len.and_then(|len| len.checked_mul(size_of::<T>())?.checked_add(self.used));
        match (len, total) {
            (Some(len), Some(total)) if total <= self.limit => {
                self.used = total;
                Ok(len)
            }
            _ => {
                let bytes = self.used as f64 + rows as f64 * columns as f64 * size_of::<T>() as f64;
                Err(Cause::MemoryLimit { purpose, bytes, limit: self.limit }.into())
            }
        }
    }

    /// An empty vector with room for `rows × columns` values.
    #[inline]
    pub fn reserved<T>(
        &mut self,
        rows: usize,
        columns: usize,
        purpose: Purpose,
    ) -> Result<Vec<T>, Error> {
        let len = self.charge::<T>(rows, columns, purpose)?;
        let _held = self.hold_headroom(len * size_of::<T>(), purpose)?;
        let mut vector = Vec::new();
        reserve_exact(&mut vector, len, purpose)?;
        Ok(vector)
    }

    /// A vector of `rows × columns` default values.
    #[inline]
    pub fn zeros<T: Clone + Default>(
        &mut self,
        rows: usize,
        columns: usize,
        purpose: Purpose,
    ) -> Result<Vec<T>, Error> {
        let mut vector = self.reserved(rows, columns, purpose)?;
        vector.resize(rows * columns, T::default());
        Ok(vector)
    }

    /// A work vector of `len` zeros.
    #[inline]
    pub fn vector(&mut self, len: usize) -> Result<Vec<f64>, Error> {
        self.zeros(len, 1, Purpose::Workspace)
    }

    /// Makes room for `additional` more values in a growing vector.
    #[inline]
    pub fn grow<T>(
        &mut self,
        vector: &mut Vec<T>,
        additional: usize,
        purpose: Purpose,
    ) -> Result<(), Error> {
        self.charge::<T>(additional, 1, purpose)?;
        if vector.capacity() - vector.len() >= additional {
            return Ok(());
        }
        let _held = self.hold_headroom((vector.len() + additional) * size_of::<T>(), purpose)?;
        if vector.try_reserve(additional).is_err() {
            // Doubling was too much to ask for; a smaller gain may still fit.
            reserve_exact(vector, additional.max(vector.len() / 8), purpose)?;
        }
        Ok(())
    }
}

#[inline]
fn reserve_exact<T>(vector: &mut Vec<T>, additional: usize, purpose: Purpose) -> Result<(), Error> {
    vector.try_reserve_exact(additional).map_err(|_| {
        let bytes = (vector.len() as f64 + additional as f64) * size_of::<T>() as f64;
        Cause::OutOfMemory { purpose, bytes }.into()
    })
}
