//! How the user describes a system: fields of values at nodes, and loops of elements over them.

use std::ffi::c_void;
use std::ops::Range;

use crate::element::Params;
use crate::error::{expect_index, expect_length};
use crate::{Element, Error, Result};

/// What a field is to its system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Part of the unknowns, which are the input fields one after another.
    Input,
    /// Summed by some loops and read by later ones, as gradients are.
    Intermediate,
    /// Part of the residual, which is the output fields one after another.
    Output,
}

/// `width` consecutive values at each of `nodes` nodes.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub(crate) role: Role,
    pub(crate) nodes: usize,
    pub(crate) width: usize,
}

impl Field {
    /// Loops name it by its position among the fields of its system.
    pub fn new(role: Role, nodes: usize, width: usize) -> Self {
        Self { role, nodes, width }
    }
}

/// The position of a field, and the column of the connectivity table that holds the node.
pub type Slot = (usize, usize);

/// One kernel, run on each row of a connectivity table.
#[derive(Clone)]
pub struct Loop<'a> {
    pub(crate) element: &'static Element,
    pub(crate) columns: usize,
    pub(crate) connectivity: &'a [u32],
    pub(crate) first_node: u32,
    pub(crate) data: &'a [f64],
    pub(crate) params: Params,
    pub(crate) reads: &'a [Slot],
    pub(crate) writes: &'a [Slot],
}

impl<'a> Loop<'a> {
    /// Each element has `columns` nodes. By default it reads the first input field at each, and adds to the
    /// first output field at each.
    pub fn new(element: &'static Element, columns: usize, connectivity: &'a [u32]) -> Self {
        Self {
            element,
            columns,
            connectivity,
            first_node: 0,
            data: &[],
            params: Params::default(),
            reads: &[],
            writes: &[],
        }
    }

    /// Where the kernel's inputs come from, in order.
    pub fn reading(self, reads: &'a [Slot]) -> Self {
        Self { reads, ..self }
    }

    /// What the kernel's outputs are added to, in order.
    pub fn writing(self, writes: &'a [Slot]) -> Self {
        Self { writes, ..self }
    }

    /// The values of the kernel's `each` arguments, element after element. They are copied.
    pub fn with_data(self, data: &'a [f64]) -> Self {
        Self { data, ..self }
    }

    /// For each `param`, the pointer that the kernel takes, or the address of the value that it takes.
    ///
    /// # Safety
    /// Each must point to what the kernel expects for as long as the system lives. Any thread may read
    /// it during a call of the system, so it must not change then.
    #[allow(unsafe_code)]
    pub unsafe fn with_params(self, addresses: &[*const c_void]) -> Self {
        // SAFETY: the caller has promised the same.
        Self { params: unsafe { Params::new(addresses) }, ..self }
    }

    pub(crate) fn count(&self) -> usize {
        self.connectivity.len() / self.columns
    }

    pub(crate) fn node(&self, element: usize, column: usize) -> usize {
        self.connectivity[element * self.columns + column].wrapping_sub(self.first_node) as usize
    }

    /// The slots that it reads and those that it writes, once all of it is known to fit.
    pub(crate) fn check(&self, layout: &Layout) -> Result<[Vec<Slot>; 2]> {
        if self.columns == 0 || !self.connectivity.len().is_multiple_of(self.columns) {
            let (length, columns) = (self.connectivity.len(), self.columns);
            return Err(Error::new(format_args!("{length} nodes do not make a table of {columns} columns")));
        }
        let each = self.element.data();
        expect_length(
            format_args!("the data, at {each} for each of {} elements,", self.count()),
            self.data.len(),
            each * self.count(),
        )?;
        expect_length("the list of `param`s", self.params.addresses().len(), self.element.params())?;
        if let Some(null) = self.params.addresses().iter().position(|address| address.is_null()) {
            return Err(Error::new(format_args!("`param` {null} is a null pointer")));
        }
        Ok([
            self.check_slots(layout, self.reads, Role::Input, self.element.inputs())?,
            self.check_slots(layout, self.writes, Role::Output, self.element.outputs())?,
        ])
    }

    fn check_slots(&self, layout: &Layout, given: &[Slot], role: Role, values: usize) -> Result<Vec<Slot>> {
        let (verb, noun) = if role == Role::Input { ("reads", "input") } else { ("writes", "output") };
        let first =
            layout.fields.iter().position(|field| field.role == role).expect("a system has both roles");
        let slots = if given.is_empty() {
            (0..self.columns).map(|column| (first, column)).collect()
        } else {
            given.to_vec()
        };
        let mut total = 0;
        for &(number, column) in &slots {
            let field = layout
                .fields
                .get(number)
                .filter(|field| field.role == role || field.role == Role::Intermediate);
            let Some(field) = field else {
                return Err(Error::new(format_args!(
                    "it {verb} field {number}, which is not an {noun} or intermediate field"
                )));
            };
            if column >= self.columns {
                return Err(Error::new(format_args!(
                    "it {verb} at column {column}, but the table has {}",
                    self.columns
                )));
            }
            if let Some(element) =
                (0..self.count()).find(|&element| self.node(element, column) >= field.nodes)
            {
                let (node, first) =
                    (self.connectivity[element * self.columns + column] as i32, self.first_node as usize);
                return Err(Error::new(format_args!(
                    "element {} has node {node} in column {column}, but field {number} has {} nodes, counted from {first}",
                    element + first,
                    field.nodes
                )));
            }
            total += field.width;
        }
        match total == values {
            true => Ok(slots),
            false => Err(Error::new(format_args!(
                "it {verb} {total} values for each element, but the kernel has {values} {noun}s"
            ))),
        }
    }
}

/// All the fields in one vector: the inputs, the intermediates, then the outputs.
pub(crate) struct Layout {
    pub fields: Vec<Field>,
    pub starts: Vec<usize>,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
}

impl Layout {
    pub fn new(fields: &[Field]) -> Result<Self> {
        if let Some(number) = fields.iter().position(|field| field.width == 0) {
            return Err(Error::new(format_args!("field {number} has a width of 0")));
        }
        if [Role::Input, Role::Output].iter().any(|&role| fields.iter().all(|field| field.role != role)) {
            return Err(Error::new("a system needs an input field and an output field"));
        }
        let (mut starts, mut end) = (vec![0; fields.len()], 0usize);
        let [inputs, _, outputs] = [Role::Input, Role::Intermediate, Role::Output].map(|role| {
            let first = end;
            for (start, field) in starts.iter_mut().zip(fields).filter(|(_, field)| field.role == role) {
                (*start, end) = (end, end.saturating_add(field.nodes.saturating_mul(field.width)));
            }
            first..end
        });
        expect_index("the fields", end)?;
        Ok(Self { fields: fields.to_vec(), starts, inputs, outputs })
    }

    pub fn range_of(&self, field: usize) -> Range<usize> {
        self.starts[field]..self.starts[field] + self.fields[field].nodes * self.fields[field].width
    }
}
