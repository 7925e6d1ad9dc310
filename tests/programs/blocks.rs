// A marked block in Rust, against closed forms. A C `main` is all that it needs to link.

extern "C" {
    fn crout_begin();
    fn crout_input(values: *const f64, count: usize);
    fn crout_output(values: *const f64, count: usize);
    fn crout_end(jacobian: *mut f64);
}

#[inline(always)]
fn begin() {
    unsafe { crout_begin() }
}

fn input(values: &[f64]) {
    unsafe { crout_input(values.as_ptr(), values.len()) }
}

#[inline(never)]
pub fn assemble(u: &[f64], next: &[usize], blocks: &mut [[f64; 4]]) -> f64 {
    let mut total = 0.0;
    for (i, block) in blocks.iter_mut().enumerate() {
        begin();
        input(&u[2 * i..2 * i + 2]);
        let r: [f64; 2] = std::array::from_fn(|k| u[2 * i + k] * u[2 * next[i] + 1]);
        total += r.iter().sum::<f64>();
        if r[0] > 10.0 {
            println!("{}", r[0]);
        }
        unsafe { crout_output(r.as_ptr(), 2) };
        unsafe { crout_end(block.as_mut_ptr()) };
    }
    total
}

#[no_mangle]
pub extern "C" fn run() -> i32 {
    let (u, mut blocks) = (std::hint::black_box([1.0, 2.0, 3.0, 4.0]), [[0.0; 4]; 2]);
    assert_eq!(assemble(&u, std::hint::black_box(&[1, 1]), &mut blocks), 40.0);
    assert_eq!(blocks, [[4.0, 0.0, 0.0, 4.0], [4.0, 3.0, 0.0, 8.0]]);
    assert!(std::panic::catch_unwind(move || assemble(&u, std::hint::black_box(&[1, 9]), &mut { blocks }))
        .is_err());
    println!("0 wrong");
    0
}
