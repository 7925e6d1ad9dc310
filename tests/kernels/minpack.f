C kernel: FCN(=4, in[4], out[4], param)
C     Broyden's tridiagonal function, in the form that MINPACK calls.
      SUBROUTINE FCN(N, X, FVEC, IFLAG)
      INTEGER N, IFLAG, K, NFEV
      DOUBLE PRECISION X(N), FVEC(N), BELOW, ABOVE, ZERO, H, SQ, T
      COMMON /COUNTS/ H, NFEV
      DATA ZERO /0.0D0/
      SQ(T) = T*T
      IF (IFLAG .EQ. 0) RETURN
      NFEV = NFEV + 1
      DO 10 K = 1, N
         BELOW = ZERO
         IF (K .NE. 1) BELOW = X(K-1)
         ABOVE = ZERO
         IF (K .EQ. N) GO TO 5
         ABOVE = X(K+1)
    5    FVEC(K) = (3.0D0 + H)*X(K) - 2.0D0*SQ(X(K)) - BELOW
     *             - 2.0D0*DABS(ABOVE) + 1.0D0
   10 CONTINUE
      RETURN
      END
