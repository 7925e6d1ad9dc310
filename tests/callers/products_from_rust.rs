// Calls a sparse and a batch function through their header.
#[allow(dead_code)]
mod api;

fn main() {
    let (x, mut values, mut returned) = ([3.0, 1.0, 0.0, 0.0], [0.0; 6], [0.0; 2]);
    assert_eq!(unsafe { api::wave_jacobian_sparse(x.as_ptr(), 2, 5.0, values.as_mut_ptr()) }, 90.0);
    assert_eq!((api::wave_row_starts, api::wave_columns, &values[..2]), ([0, 2], [0, 2], &[60.0, 18.0][..]));
    let (modes, t) = ([2, 1].as_ptr(), [5.0, 2.0].as_ptr());
    unsafe { api::wave_jacobian_batch(2, 2, x.as_ptr(), modes, t, returned.as_mut_ptr(), values.as_mut_ptr()) };
    assert_eq!((returned, values), ([90.0, 2.0], [60.0, 4.0, 0.0, 0.0, 18.0, 1.0]));
    println!("ok");
}
