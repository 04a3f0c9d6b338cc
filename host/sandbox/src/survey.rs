//! What can be read from a plugin's file without running it.

use wasmparser::{Operator, Parser, Payload};

use crate::screen::outline;

const MAX_CONSTANTS: usize = 20_000;

/// The imports of a plugin, and the numbers in its code.
#[derive(Debug, Default)]
pub struct Survey {
    /// The interfaces that it imports.
    pub imports: Vec<String>,
    /// Every real constant, in ascending order.
    pub reals: Vec<f64>,
    /// The whole numbers that something is compared with, in ascending order.
    pub integers: Vec<i64>,
}

/// Of a damaged file, it gives what came before the damage.
pub fn survey(wasm: &[u8]) -> Survey {
    let mut survey = Survey { imports: outline(wasm).unwrap_or_default().imports, ..Survey::default() };
    for payload in Parser::new(0).parse_all(wasm).map_while(Result::ok) {
        if let Payload::CodeSectionEntry(body) = payload
            && let Ok(operators) = body.get_operators_reader()
        {
            survey.read(operators.into_iter().map_while(Result::ok));
        }
    }
    survey.reals.retain(|real| real.is_finite());
    survey.reals.sort_by(f64::total_cmp);
    survey.reals.dedup();
    survey.integers.sort_unstable();
    survey.integers.dedup();
    survey
}

impl Survey {
    fn read<'a>(&mut self, operators: impl Iterator<Item = Operator<'a>>) {
        use Operator::*;
        // Compilers turn `a <= x && x < b` into `x + -a < b - a`.
        let (mut constant, mut offset) = (None::<i64>, None::<i64>);
        for operator in operators {
            if self.reals.len() + self.integers.len() >= MAX_CONSTANTS {
                return;
            }
            let before = constant.take();
            match operator {
                F64Const { value } => self.reals.push(f64::from_bits(value.bits())),
                F32Const { value } => self.reals.push(f32::from_bits(value.bits()).into()),
                I32Const { value } => constant = Some(value.into()),
                I64Const { value } => constant = Some(value),
                I32Add | I64Add => offset = before.map(i64::wrapping_neg),
                I32Sub | I64Sub => offset = before,
                I32Eq | I32Ne | I32LtS | I32LtU | I32GtS | I32GtU | I32LeS | I32LeU | I32GeS | I32GeU | I64Eq
                | I64Ne | I64LtS | I64LtU | I64GtS | I64GtU | I64LeS | I64LeU | I64GeS | I64GeU => {
                    self.integers.extend(before.into_iter().chain(offset.take()));
                }
                _ => offset = None,
            }
        }
    }
}
