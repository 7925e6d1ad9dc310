#![allow(dead_code)]

use crout_runtime::{Error, Field, Format, Loop, Lu, Method, Role, Scheme, Storage, System};

include!("kernels.rs");

fn main() -> Result<(), Error> {
    let mut system = System::new(&[Field::new(Role::Input, 2, 1), Field::new(Role::Output, 2, 1)])?;
    let error = system.add(&Loop::new(root_element(), 1, &[0, 2])).unwrap_err();
    assert!(error.to_string().contains("element 1 has node 2"));
    system.add(&Loop::new(root_element(), 1, &[1, 0]))?;

    let (mut x, mut r, mut jv) = ([16.0, 1.0], [0.0; 2], [0.0; 2]);
    system.linearize(&x, &mut r, Storage::Stored)?;
    system.product(&[8.0, 4.0], &mut jv)?;
    assert_eq!((r, jv), ([4.0, 1.0], [1.0, 2.0]));

    let mut matrix = system.matrix(Format::Csr)?;
    system.assemble(&x, &mut matrix)?;
    assert_eq!((matrix.row_starts(), matrix.columns()), (&[0, 1, 2][..], &[0, 1][..]));
    Lu::new(&matrix)?.solve(&jv, &mut r)?;
    assert_eq!(r, [8.0, 4.0]);

    let mut sensitivities = [0.0; 4];
    Scheme::one_step(&mut system)?.run(Method::Stencil, 2, &mut x, &[], &mut sensitivities)?;
    assert_eq!((x, sensitivities), ([2.0, 1.0], [0.03125, 0.0, 0.0, 0.25]));
    println!("ok");
    Ok(())
}
