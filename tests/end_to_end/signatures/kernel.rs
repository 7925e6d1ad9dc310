//! A kernel with random parameters. Output j is `(j + 1) * scale * sum((i + 1) * x[i]^2)`, where `scale` is a
//! weighted sum of every number in the `param`s. All are small integers, so the results are exact.

use fastrand::Rng;

#[derive(Clone, Copy)]
pub struct Vocabulary {
    pub has_vectors: bool,
    pub has_odd_inputs: bool,
    /// Packing, alignment, and 16-byte numbers.
    pub has_odd_layouts: bool,
}

impl Vocabulary {
    pub const ALL: Self = Self { has_vectors: true, has_odd_inputs: true, has_odd_layouts: true };
}

pub struct Kernel {
    pub name: String,
    pub float: &'static str,
    pub arguments: Vec<Argument>,
    pub result: Type,
    pub products: [&'static str; 3],
    pub is_strided: bool,
    definitions: String,
}

pub struct Argument {
    pub ty: Type,
    pub is_input: bool,
    /// One for each leaf.
    pub values: Vec<i32>,
}

#[derive(Clone)]
pub struct Type {
    name: String,
    /// For each number in it, what follows a variable's name to reach it, and its type.
    pub leaves: Vec<(String, &'static str)>,
}

const SCALARS: [&str; 12] = [
    "double", "double", "double", "float", "float", "float", "int8_t", "uint8_t", "int16_t", "int32_t",
    "int64_t", "_Bool",
];

struct Builder {
    rng: Rng,
    vocabulary: Vocabulary,
    prefix: String,
    definitions: Vec<String>,
}

impl Builder {
    fn chance(&mut self, one_in: u32) -> bool {
        self.rng.u32(..one_in) == 0
    }

    fn define(&mut self, text: &str, leaves: Vec<(String, &'static str)>) -> Type {
        let name = format!("{}_t{}", self.prefix, self.definitions.len());
        self.definitions.push(format!("typedef {text} {name};\n"));
        Type { name, leaves }
    }

    fn scalar(name: &'static str) -> Type {
        Type { name: name.to_owned(), leaves: vec![(String::new(), name)] }
    }

    fn any_scalar(&mut self) -> Type {
        Self::scalar(self.rng.choice(SCALARS).unwrap())
    }

    /// The plus sign marks a lane, whose address cannot be taken.
    fn vector(&mut self, lane: &'static str, lanes: usize) -> Type {
        let leaves = (0..lanes).map(|at| (format!("[+{at}]"), lane)).collect();
        self.define(&format!("{lane} __attribute__((vector_size({lanes} * sizeof({lane}))))"), leaves)
    }

    fn any_vector(&mut self) -> Type {
        let (lane, lanes) =
            (self.rng.choice(["double", "float", "int32_t"]).unwrap(), 1 << self.rng.u32(..4));
        self.vector(lane, lanes)
    }

    /// Numbers that can be inputs or outputs.
    fn floats(&mut self, float: &'static str, most: usize) -> Type {
        let count = self.rng.usize(2..=most);
        match self.rng.u32(..6) {
            0 if self.vocabulary.has_vectors && self.vocabulary.has_odd_inputs => {
                self.vector(float, if float == "float" { 4 } else { 2 })
            }
            1 | 2 if self.vocabulary.has_odd_inputs || (float, count) != ("float", 3) => {
                let leaves = (0..count).map(|at| (format!(".v[{at}]"), float)).collect();
                self.define(&format!("struct {{ {float} v[{count}]; }}"), leaves)
            }
            _ => Self::scalar(float),
        }
    }

    fn aggregate(&mut self, depth: u32) -> Type {
        let (mut body, mut leaves) = (String::new(), Vec::new());
        let (is_union, is_odd) = (self.chance(8), self.vocabulary.has_odd_layouts);
        let same = self.chance(3).then(|| self.any_scalar());
        for number in 0..self.rng.choice([1, 2, 2, 2, 3, 4]).unwrap() {
            let (member, mut suffix, mut count) = (format!("f{number}"), String::new(), None);
            let ty = match self.rng.u32(..16) {
                0 | 1 if depth < 2 => self.aggregate(depth + 1),
                2 if self.vocabulary.has_vectors => self.any_vector(),
                3 if number > 0 && !is_union => {
                    body += &format!(" int {member}a : 5, {member}b : 11;");
                    leaves.extend(["a", "b"].map(|half| (format!(".{member}{half}"), "int")));
                    continue;
                }
                // These only take up room.
                4 if number > 0 => {
                    let odd = ["long double", "__int128", "_Complex float", "_Complex double"];
                    let others = self.rng.choice(&odd[if is_odd && depth == 0 { 0 } else { 2 }..]).unwrap();
                    body += &format!(" {others} {member};");
                    continue;
                }
                _ => same.clone().unwrap_or_else(|| self.any_scalar()),
            };
            if self.chance(6) {
                count = Some(self.rng.usize(1..=3));
                suffix = format!("[{}]", count.unwrap());
            }
            let alignment = if is_odd && self.chance(16) { " __attribute__((aligned(16)))" } else { "" };
            body += &format!(" {} {member}{suffix}{alignment};", ty.name);
            for at in (0..count.unwrap_or(1)).filter(|_| !is_union || number == 0) {
                let index = count.map_or(String::new(), |_| format!("[{at}]"));
                leaves
                    .extend(ty.leaves.iter().map(|(path, leaf)| (format!(".{member}{index}{path}"), *leaf)));
            }
        }
        let attribute = match self.rng.u32(..12) {
            0 | 1 if is_odd && self.vocabulary.has_vectors => "__attribute__((packed))",
            2 if is_odd => "__attribute__((aligned(16)))",
            3 if is_odd => "__attribute__((aligned(32)))",
            _ => "",
        };
        self.define(&format!("{} {attribute} {{{body} }}", if is_union { "union" } else { "struct" }), leaves)
    }

    fn argument(&mut self, ty: Type, is_input: bool) -> Argument {
        let value = |(_, leaf): &(String, &str)| match *leaf {
            "_Bool" => 1,
            "uint8_t" => self.rng.i32(128..131),
            _ => self.rng.choice([-3, -2, -1, 1, 2, 3]).unwrap(),
        };
        Argument { values: ty.leaves.iter().map(value).collect(), ty, is_input }
    }
}

impl Kernel {
    pub fn random(seed: u64, vocabulary: Vocabulary) -> Self {
        let name = format!("k{seed}");
        let mut builder =
            Builder { rng: Rng::with_seed(seed), vocabulary, prefix: name.clone(), definitions: Vec::new() };
        let float = if builder.chance(4) { "float" } else { "double" };
        let (mut arguments, mut is_after_aggregate) = (Vec::new(), false);
        // A run of numbers first, so that one kind of register is often nearly used up.
        let leading = builder.rng.choice([0, 0, 3, 5, 6, 7, 8]).unwrap();
        let are_floats = builder.rng.bool();
        for number in 0..leading + builder.rng.usize(2..7) {
            // A spec cannot tell where one struct ends if another follows it at once.
            let (ty, is_input) = match builder.rng.u32(..8) {
                _ if number < leading && are_floats => (Builder::scalar(float), builder.rng.bool()),
                _ if number < leading => (Builder::scalar("int64_t"), false),
                0 if is_after_aggregate => (Builder::scalar(float), true),
                _ if is_after_aggregate => (builder.any_scalar(), false),
                0 => (builder.floats(float, 4), true),
                1 if vocabulary.has_vectors => (builder.any_vector(), false),
                2 if vocabulary.has_odd_layouts && builder.chance(2) => (Builder::scalar("__int128"), false),
                _ => (builder.aggregate(0), false),
            };
            is_after_aggregate = ty.name.starts_with(&name) || ty.name == "__int128";
            arguments.push(builder.argument(ty, is_input));
        }
        arguments.push(builder.argument(Builder::scalar(float), true));
        let result = builder.floats(float, 5);
        let products =
            ["jacobian", "batch", builder.rng.choice(["sparse", "jvp", "vjp", "hessian"]).unwrap()];
        Self {
            name,
            float,
            arguments,
            result,
            products,
            is_strided: builder.rng.bool(),
            definitions: builder.definitions.concat(),
        }
    }

    pub fn spec(&self) -> String {
        let word = |role: &str, ty: &Type| match ty.leaves.len() {
            1 => role.to_owned(),
            count => format!("{role}[{count}]"),
        };
        let words =
            self.arguments.iter().map(|it| if it.is_input { word("in", &it.ty) } else { "param".to_owned() });
        format!(
            "--kernel={}({}) -> {} --generate {} --batch-layout {}",
            self.name,
            Vec::from_iter(words).join(", "),
            word("out", &self.result),
            self.products.join(","),
            if self.is_strided { "soa" } else { "aos" }
        )
    }

    fn values(&self, is_input: bool) -> impl Iterator<Item = i32> {
        self.arguments
            .iter()
            .filter(move |it| it.is_input == is_input)
            .flat_map(|it| it.values.iter().copied())
    }

    pub fn inputs(&self) -> Vec<i32> {
        self.values(true).collect()
    }

    pub fn scale(&self) -> i32 {
        1 + self.values(false).enumerate().map(|(at, value)| weight(at) * value).sum::<i32>()
    }

    /// The kernel; and for each argument a constant that holds its value, its size, and where its second number is.
    fn source(&self) -> String {
        let (name, float) = (&self.name, self.float);
        let (mut text, mut parameters) = (self.definitions.clone(), Vec::new());
        let (mut scale, mut sum) = (Vec::new(), Vec::new());
        for (number, Argument { ty, is_input, values }) in (1..).zip(&self.arguments) {
            parameters.push(format!("{} a{number}", ty.name));
            let mut stores = String::new();
            for ((path, leaf), value) in ty.leaves.iter().zip(values) {
                stores += &format!("(*a){path} = {value}; ");
                let read =
                    format!("({float}){}a{number}{path}", if *leaf == "__int128" { "(int64_t)" } else { "" });
                match is_input {
                    true => sum.push(format!("{} * {read} * {read}", sum.len() + 1)),
                    false => scale.push(format!(" + {} * {read}", weight(scale.len()))),
                }
            }
            let second = match &ty.leaves[..] {
                [_, (path, leaf)] if *leaf != "int" && !path.contains('+') => {
                    format!("(char *)&(*a){path} - (char *)a")
                }
                _ => "8".to_owned(),
            };
            text += &format!("int {name}_set{number}({} *a) {{ {stores}return {second}; }}\n", ty.name);
        }
        let outputs =
            (1..).zip(&self.result.leaves).map(|(factor, (path, _))| format!("r{path} = {factor} * y; "));
        text + &format!(
            "{result} {name}({}) {{\n  {float} y = (1{}) * ({});\n  {result} r; {}return r;\n}}\n",
            parameters.join(", "),
            scale.concat(),
            sum.join(" + "),
            String::from_iter(outputs),
            result = self.result.name
        )
    }

    /// For a failure's message.
    pub fn describe(&self, header: &str) -> String {
        let own = header.lines().filter(|line| line.contains(&format!(" {}_", self.name)));
        format!("{}\n{}{}", self.spec(), self.source(), Vec::from_iter(own).join("\n"))
    }
}

fn weight(position: usize) -> i32 {
    position as i32 % 7 + 1
}

pub fn source(kernels: &[Kernel]) -> String {
    kernels.iter().fold("#include <stdint.h>\n".to_owned(), |text, kernel| text + &kernel.source())
}
