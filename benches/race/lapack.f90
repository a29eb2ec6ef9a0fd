! The dense factorisations and solves that the Fortran peers call, by way of LAPACK.
! `cargo xtask bench` links these in place of the codes' own routines of the same names.

subroutine dgefa(a, lda, n, pivots, info)
  implicit none
  integer :: lda, n, pivots(n), info
  real(8) :: a(lda, n)
  call dgetrf(n, n, a, lda, pivots, info)
end subroutine

subroutine dgesl(a, lda, n, pivots, b, transposed)
  implicit none
  integer :: lda, n, pivots(n), transposed, info
  real(8) :: a(lda, n), b(n)
  call dgetrs(merge('T', 'N', transposed /= 0), n, 1, a, lda, pivots, b, n, info)
end subroutine

subroutine dec(n, lda, a, pivots, info)
  implicit none
  integer :: n, lda, pivots(n), info
  real(8) :: a(lda, n)
  call dgetrf(n, n, a, lda, pivots, info)
end subroutine

subroutine sol(n, lda, a, b, pivots)
  implicit none
  integer :: n, lda, pivots(n), info
  real(8) :: a(lda, n), b(n)
  call dgetrs('N', n, 1, a, lda, pivots, b, n, info)
end subroutine

! Hairer's codes keep a matrix's imaginary part right after its real part, so the two together
! have room for the interleaved form that LAPACK takes. The factors stay there for solc.
subroutine decc(n, lda, re, im, pivots, info)
  implicit none
  integer :: n, lda, pivots(n), info, k, length
  real(8) :: re(*), im(*)
  length = lda * n
  if (loc(im) /= loc(re) + 8 * length) error stop 'the parts of a complex matrix are not adjacent'
  call interleave(re)
  call zgetrf(n, n, re, lda, pivots, info)
contains
  subroutine interleave(both)
    real(8) :: both(2 * length)
    real(8), allocatable, save :: saved(:)
    saved = both(:length)
    do k = 1, length
      both(2 * k) = both(length + k)
      both(2 * k - 1) = saved(k)
    end do
  end subroutine
end subroutine

subroutine solc(n, lda, factors, unused, re, im, pivots)
  implicit none
  integer :: n, lda, pivots(n), info
  real(8) :: factors(*), unused(*), re(n), im(n)
  complex(8) :: b(n)
  b = cmplx(re, im, 8)
  call zgetrs('N', n, 1, factors, lda, pivots, b, n, info)
  re = real(b)
  im = aimag(b)
end subroutine
