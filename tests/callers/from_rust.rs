mod api;
use api::*;

fn main() {
    let (x, scale, mut y, mut jac, mut single) = ([2.0, 3.0], 5.0f64, [0.0; 2], [0.0; 12], [0.0; 9]);
    // SAFETY: every array is as long as its spec says.
    unsafe {
        arrays_jacobian(x.as_ptr(), (&raw const scale).cast(), -7, y.as_mut_ptr(), jac.as_mut_ptr());
        assert_eq!((y, &jac[..4]), ([30.0, -21.0], &[15.0, 10.0, 0.0, -7.0][..]));
        assert_eq!(pair_jacobian(pair_in1 { m0: x }, true, jac.as_mut_ptr()).m0, [6.0, -3.0]);
        assert_eq!(triple_jacobian(triple_in1 { m0: [2.0, 3.0, 5.0] }, single.as_mut_ptr()).m0, [15.0, 2.0, 10.0]);
        assert_eq!(large_jacobian(large_in1 { m0: [2.0, 3.0, 5.0] }, 7.0, jac.as_mut_ptr()).m0, [14.0, 15.0, 7.0]);
        assert_eq!(jac[..4], [7.0, 0.0, 0.0, 2.0]);
        assert_eq!(tagged_jacobian(tagged_in1 { m0: 3, m1: 0.5 }, 200, jac.as_mut_ptr()), 300.0);
    }
    println!("ok");
}
