//! A C program that knows the kernels' types only from the header. Its exit status numbers the first that fails.

use super::kernel::Kernel;

/// More than the lanes of any vector, so that a batch has a group and a remainder.
const POINTS: usize = 17;

const PRELUDE: &str = r#"#include "api.h"
#ifdef __cplusplus
#define C extern "C"
#else
#define C
#endif
typedef struct __attribute__((aligned(64))) { char bytes[4096]; } Room;
static void copy(void *to, const void *from, size_t size) {
    while (size--) ((volatile char *)to)[size] = ((const char *)from)[size];
}
"#;

/// With `shim`, the text of another language's header, the calls go through that.
pub fn source(kernels: &[Kernel], header: &str, triple: &str, shim: Option<&str>) -> String {
    let (mut text, mut main) = (PRELUDE.to_owned(), String::new());
    for (number, kernel) in (1..).zip(kernels) {
        text.extend(
            (1..=kernel.arguments.len()).map(|at| format!("C int {}_set{at}(void *);\n", kernel.name)),
        );
        for product in kernel.products {
            let call = Call { kernel, product, header, is_risc_v: triple.starts_with("riscv"), shim };
            text += &call.function();
            main += &format!("    if (!try_{}()) return {number};\n", call.symbol());
        }
    }
    format!("{text}int main(void) {{\n{main}    return 0;\n}}\n")
}

struct Call<'a> {
    kernel: &'a Kernel,
    product: &'a str,
    header: &'a str,
    is_risc_v: bool,
    shim: Option<&'a str>,
}

impl Call<'_> {
    fn symbol(&self) -> String {
        let stem = if matches!(self.product, "batch" | "sparse") { "jacobian_" } else { "" };
        format!("{}_{stem}{}", self.kernel.name, self.product)
    }

    /// The values of each of the batch's points, or of the one point.
    fn spread(&self, values: &[i32]) -> Vec<i32> {
        match self.product {
            "batch" if self.kernel.is_strided => values.iter().flat_map(|&value| [value; POINTS]).collect(),
            "batch" => values.repeat(POINTS),
            _ => values.to_vec(),
        }
    }

    /// The outputs and the derivative, with ones for all directions and weights.
    fn expected(&self) -> [Vec<i32>; 2] {
        let (x, scale, rows) =
            (self.kernel.inputs(), self.kernel.scale(), self.kernel.result.leaves.len() as i32);
        let sum: i32 = (1..).zip(&x).map(|(weight, x)| weight * x * x).sum();
        let gradient: Vec<i32> = (1..).zip(&x).map(|(weight, x)| 2 * scale * weight * x).collect();
        let (all_rows, n) = (rows * (rows + 1) / 2, x.len() as i32);
        let derivative: Vec<i32> = match self.product {
            "jvp" => (1..=rows).map(|row| row * gradient.iter().sum::<i32>()).collect(),
            "vjp" => gradient.iter().map(|entry| all_rows * entry).collect(),
            "hessian" => (0..n * n)
                .map(|at| i32::from(at / n == at % n) * all_rows * 2 * scale * (at / n + 1))
                .collect(),
            _ => (1..=rows).flat_map(|row| gradient.iter().map(move |entry| row * entry)).collect(),
        };
        [Vec::from_iter((1..=rows).map(|row| row * scale * sum)), derivative]
            .map(|values| self.spread(&values))
    }

    fn function(&self) -> String {
        let (symbol, float) = (self.symbol(), self.kernel.float);
        let line = self.header.lines().find(|line| line.contains(&format!(" {symbol}("))).unwrap();
        let (returned, parameters) = line.trim_end_matches(");").split_once(&format!(" {symbol}(")).unwrap();
        let [outputs, derivative] = self.expected();
        let mut body = format!("static {float} y[1000] __attribute__((aligned(64))), d[4000], ones[100];\n");
        body += "for (int i = 0; i < 100; i++) ones[i] = 1;\n";
        for at in 1..=self.kernel.arguments.len() {
            body += &format!("static Room a{at}; int second{at} = {}_set{at}(&a{at});\n", self.kernel.name);
        }
        let mut actuals = Vec::new();
        for parameter in parameters.split(", ") {
            let (ty, name) = parameter.split_at(parameter.rfind([' ', '*']).unwrap() + 1);
            body += &self.variable(ty, name);
            actuals.push(name.to_owned());
        }
        if let Some(shim) = self.shim {
            // The other header may take a struct in two pieces.
            let address = |name: &str| match name.strip_prefix("param").or(name.strip_prefix("in")) {
                Some(rest) if !rest.ends_with('s') => format!(
                    "a{}",
                    rest.replace('_', ".bytes + 8 * ") + if rest.contains('_') { "" } else { ".bytes" }
                ),
                _ if matches!(name, "count" | "stride") => format!("&{name}"),
                _ => name.to_owned(),
            };
            actuals = super::shims::parameters(shim, &symbol).map(address).collect();
        }
        let (actuals, mut text) = (actuals.join(", "), String::new());
        body += &match (returned, self.shim.is_some()) {
            (_, true) => {
                text += &format!("void via_{symbol}();\n");
                format!("via_{symbol}(y, {actuals});\n")
            }
            ("void", _) => format!("{symbol}({actuals});\n"),
            _ => format!("{returned} r = {symbol}({actuals}); copy(y, &r, sizeof r);\n"),
        };
        for (array, values) in [("y", outputs), ("d", derivative)] {
            body += &format!("static const int {array}_right[] = {};\n", list(&values));
            body += &format!(
                "for (int i = 0; i < {}; i++) if ({array}[i] != {array}_right[i]) return 0;\n",
                values.len()
            );
        }
        text + &format!("static int try_{symbol}(void) {{\n{body}return 1;\n}}\n")
    }

    /// Declares a variable for one of the header's parameters, and fills it as its name suggests.
    fn variable(&self, ty: &str, name: &str) -> String {
        let set = |value: &str| format!("{ty}{name} = ({ty}){value};\n");
        let Some(rest) = name.strip_prefix("param").or(name.strip_prefix("in")) else {
            return set(&match name {
                "count" | "stride" => POINTS.to_string(),
                "dx" | "ybar" | "weights" => "ones".to_owned(),
                "jac" | "values" | "dy" | "xbar" | "hess" => "d".to_owned(),
                _ => "y".to_owned(),
            });
        };
        let at: usize = rest.split(['_', 's']).next().unwrap().parse().unwrap();
        let argument = &self.kernel.arguments[at - 1];
        if rest.ends_with('s') {
            return format!(
                "static {} {name}[] = {};\n",
                self.kernel.float,
                list(&self.spread(&argument.values))
            );
        }
        if ty.contains('*') {
            return set(&format!("&a{at}"));
        }
        // RISC-V passes the two members of a struct with a float, wherever they lie.
        let second = if self.is_risc_v { format!("second{at}") } else { "8".to_owned() };
        let start = if rest.ends_with("_1") { &second[..] } else { "0" };
        let mut text = format!("{ty}{name}; copy(&{name}, a{at}.bytes + {start}, sizeof {name});\n");
        let definition =
            self.header.lines().find(|line| line.ends_with(&format!("}} {};", ty.trim()))).unwrap_or("");
        if self.is_risc_v && (definition.contains("double") || definition.contains("float")) {
            let member = if definition.contains(" m1") { "m1" } else { "m0[1]" };
            text += &format!("copy(&{name}.{member}, a{at}.bytes + {second}, sizeof {name}.{member});\n");
        }
        text
    }
}

fn list(values: &[i32]) -> String {
    format!("{{{}}}", Vec::from_iter(values.iter().map(i32::to_string)).join(", "))
}
