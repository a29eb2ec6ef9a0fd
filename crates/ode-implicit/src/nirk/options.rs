//! The choices that a user has within a nested method.

/// How [`Nirk`](crate::Nirk) estimates the error of a step, under the names of Kulikov and Shindin.
///
/// A fixed step needs no estimate, and is the same with any of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NirkEstimate {
    /// By an embedded method: of order 1, 2 and 4 for the orders 2, 4 and 6. Not for stiff problems.
    Emee,
    /// The same, modified for stiff problems by solves with the iteration matrix. The default for
    /// the orders 2 and 6.
    Memee,
    /// By embedded stages, for order 4 only: a quarter of `Emee`. Not for stiff problems.
    Esee,
    /// The same, modified for stiff problems. The default for order 4.
    Mesee,
    /// Richardson's: each step is taken whole and in two halves. It takes the fewest steps, each
    /// with two factorisations.
    Reee,
    /// Richardson's, with the estimated error taken off the result. This is more accurate on smooth
    /// problems, but no longer A-stable.
    ExtrapolatedReee,
}

/// How [`Nirk`](crate::Nirk) solves the equation of a step. For order 2 the two ways are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NirkIteration {
    /// With the true Newton matrix, as one complex `n × n` factor and for order 6 a real one too.
    /// It converges faster, and at far longer steps on a stiff problem.
    #[default]
    Exact,
    /// As published: with `(I - hJ/4)²` or `(I - hJ/6)³`, so that one real factor serves. An
    /// iteration leaves up to 1/3 or 4/5 of a stiff error, and a very stiff problem is refused.
    SingleLu,
}
