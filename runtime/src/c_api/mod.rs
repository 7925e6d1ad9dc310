//! The functions of `crout_runtime.h`, which says what each needs of its pointers.

#![allow(unsafe_code)]

mod arguments;

use std::ffi::{c_char, c_int, c_void};

use crate::{Element, Error, Field, Format, Loop, Lu, Matrix, Method, Role, Scheme, Storage, System};
use arguments::{choice, give, guarded, last_error, object, read, separate, write};

#[repr(C)]
struct CField {
    role: c_int,
    width: c_int,
    nodes: usize,
}

#[repr(C)]
struct CLoop {
    element: Option<&'static Element>,
    count: usize,
    columns: c_int,
    first_node: c_int,
    connectivity: *const u32,
    data: *const f64,
    data_count: usize,
    params: *const *const c_void,
    reads: *const [c_int; 2],
    writes: *const [c_int; 2],
    param_count: c_int,
    read_count: c_int,
    write_count: c_int,
}

#[repr(C)]
struct CSizes {
    inputs: usize,
    outputs: usize,
    stored: usize,
}

#[repr(C)]
struct CView {
    rows: usize,
    blocks: usize,
    block_rows: c_int,
    block_columns: c_int,
    row_starts: *const u32,
    columns: *const u32,
    values: *const f64,
}

/// Defines functions that return a status, and through which no panic passes.
macro_rules! api {
    ($(fn $name:ident($($parameter:ident: $ty:ty),*) $body:block)*) => {$(
        #[unsafe(no_mangle)]
        #[allow(unused_unsafe)]
        unsafe extern "C" fn $name($($parameter: $ty),*) -> c_int {
            // SAFETY: the caller follows the header, so each pointer is null or what its name and length say.
            guarded(stringify!($name), || unsafe { $body })
        }
    )*};
}

api! {
    fn crout_system_create(fields: *const CField, count: c_int, system: Option<&mut *mut System>) {
        let field = |field: &CField| {
            let role = choice("a field's role", field.role, [Role::Input, Role::Intermediate, Role::Output])?;
            Ok(Field::new(role, field.nodes, field.width.max(0) as usize))
        };
        let fields: Vec<Field> = read("the list of fields", fields, count)?.iter().map(field).collect::<Result<_, Error>>()?;
        give(system, || System::new(&fields))
    }

    fn crout_system_add(system: Option<&mut System>, given: Option<&CLoop>) {
        let (system, given) = (object("the system", system)?, object("the loop", given)?);
        let element = object("the loop's element", given.element)?;
        element.check_version()?;
        let named = |what: &str| format!("loop {} (`{}`): {what}", system.stages.len(), element.name());
        let slots = |what: &str, slots, count| {
            let slot = |&[field, column]: &[c_int; 2]| (field as u32 as usize, column as u32 as usize);
            read(&named(what), slots, count).map(|slots| Vec::from_iter(slots.iter().map(slot)))
        };
        let reads = slots("the list of reads", given.reads, given.read_count)?;
        let writes = slots("the list of writes", given.writes, given.write_count)?;
        let columns = given.columns.max(0) as usize;
        let connectivity = read(&named("the connectivity"), given.connectivity, given.count.saturating_mul(columns))?;
        let elements = Loop::new(element, columns, connectivity)
            .reading(&reads)
            .writing(&writes)
            .with_data(read(&named("the data"), given.data, given.data_count)?)
            .with_params(read(&named("the list of `param`s"), given.params, given.param_count)?);
        let first_node = choice(&named("first_node"), given.first_node, [0, 1])?;
        system.add(&Loop { first_node, ..elements })
    }

    fn crout_system_set_threads(system: Option<&mut System>, count: c_int) {
        let count = usize::try_from(count).map_err(|_| Error::new("the number of threads is negative"))?;
        object("the system", system)?.set_threads(count)
    }

    fn crout_system_sizes(system: Option<&System>, sizes: Option<&mut CSizes>) {
        let system = object("the system", system)?;
        *object("the place for the sizes", sizes)? = CSizes { inputs: system.inputs(), outputs: system.outputs(), stored: system.stored_values() };
        Ok(())
    }

    fn crout_residual(system: Option<&mut System>, x: *const f64, n: usize, r: *mut f64, m: usize) {
        let (x, r) = separate(("x", x, n), ("the residual", r, m))?;
        object("the system", system)?.residual(x, r)
    }

    fn crout_linearize(system: Option<&mut System>, storage: c_int, x: *const f64, n: usize, r: *mut f64, m: usize) {
        let (x, r) = separate(("x", x, n), ("the residual", r, m))?;
        object("the system", system)?.linearize(x, r, choice("the storage", storage, [Storage::Free, Storage::Stored])?)
    }

    fn crout_product(system: Option<&mut System>, v: *const f64, n: usize, product: *mut f64, m: usize) {
        let (v, product) = separate(("v", v, n), ("the product", product, m))?;
        object("the system", system)?.product(v, product)
    }

    fn crout_transposed_product(system: Option<&mut System>, w: *const f64, m: usize, product: *mut f64, n: usize) {
        let (w, product) = separate(("w", w, m), ("the product", product, n))?;
        object("the system", system)?.transposed_product(w, product)
    }

    fn crout_matrix_create(system: Option<&mut System>, format: c_int, matrix: Option<&mut *mut Matrix>) {
        give(matrix, || object("the system", system)?.matrix(choice("the format", format, [Format::Csr, Format::BlockCsr])?))
    }

    fn crout_assemble(system: Option<&mut System>, x: *const f64, n: usize, matrix: Option<&mut Matrix>) {
        object("the system", system)?.assemble(read("x", x, n)?, object("the matrix", matrix)?)
    }

    fn crout_matrix_view(matrix: Option<&Matrix>, view: Option<&mut CView>) {
        let matrix = object("the matrix", matrix)?;
        *object("the place for the view", view)? = CView {
            rows: matrix.row_starts().len() - 1,
            blocks: matrix.columns().len(),
            block_rows: matrix.block().0 as c_int,
            block_columns: matrix.block().1 as c_int,
            row_starts: matrix.row_starts().as_ptr(),
            columns: matrix.columns().as_ptr(),
            values: matrix.values().as_ptr(),
        };
        Ok(())
    }

    fn crout_lu_create(matrix: Option<&Matrix>, lu: Option<&mut *mut Lu>) {
        give(lu, || Lu::new(object("the matrix", matrix)?))
    }

    fn crout_lu_solve(lu: Option<&Lu>, b: *const f64, x: *mut f64, n: usize) {
        let (b, x) = separate(("b", b, n), ("x", x, n))?;
        object("the LU", lu)?.solve(b, x)
    }

    fn crout_solve(system: Option<&mut System>, lu: Option<&Lu>, b: *const f64, x: *mut f64, n: usize, tolerance: f64, limit: c_int, iterations: Option<&mut c_int>) {
        let (b, x) = separate(("b", b, n), ("x", x, n))?;
        let count = object("the system", system)?.solve(lu, b, x, tolerance, limit.max(0) as usize)?;
        iterations.into_iter().for_each(|iterations| *iterations = count as c_int);
        Ok(())
    }

    fn crout_sensitivities(first: *mut System, step: *mut System, method: c_int, steps: usize, state: *mut f64, n: usize, parameters: *const f64, p: usize, result: *mut f64) {
        let method = choice("the method", method, [Method::Stencil, Method::Coloured, Method::Forward])?;
        let first = if first == step { None } else { first.as_mut() };
        let step = object("the step's system", step.as_mut())?;
        let mut scheme = match first {
            Some(first) => Scheme::two_step(first, step)?,
            None => Scheme::one_step(step)?,
        };
        let (parameters, mut advanced) = (read("W", parameters, p)?.to_vec(), read("the state", state.cast_const(), n)?.to_vec());
        scheme.run(method, steps, &mut advanced, &parameters, write("the matrix of sensitivities", result, n.saturating_mul(n.saturating_add(p)))?)?;
        write("the state", state, n).map(|state| state.copy_from_slice(&advanced))
    }
}

#[unsafe(no_mangle)]
extern "C" fn crout_last_error() -> *const c_char {
    last_error()
}

#[unsafe(no_mangle)]
extern "C" fn crout_system_destroy(system: Option<Box<System>>) {
    drop(system);
}

#[unsafe(no_mangle)]
extern "C" fn crout_matrix_destroy(matrix: Option<Box<Matrix>>) {
    drop(matrix);
}

#[unsafe(no_mangle)]
extern "C" fn crout_lu_destroy(lu: Option<Box<Lu>>) {
    drop(lu);
}
