//! A program with the values of its operands, ready to run.

use super::functions::ends;
use super::globe_patterns::Patterns;
use super::instruction::{Action, Instruction, Lanes, Register, for_each_lane};
use super::program::{Node, Op, Origin, Program, Type, places_of_needed};
use super::reals::{Double, is_finite};
use super::vector::{Doubles, Faults};
use crate::key::range::{Keys, ValueRange};

/// Fewer entries than this are quicker one by one than all lanes are together.
const MANY: u32 = 6;

/// How a register gets its values when there are many entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Way {
    Keys,
    /// With vector instructions.
    Doubles,
    /// The same, and then they are needed as keys.
    Both,
}

/// An ordered column, and the register that it is read into.
#[derive(Clone, Copy, Debug)]
struct ColumnLoad {
    column: usize,
    of: Type,
    register: usize,
}

/// An instruction, with the registers of its arguments and the later one of its result.
#[derive(Clone, Copy, Debug)]
struct Step {
    instruction: Instruction,
    arguments: [usize; 3],
    result: usize,
}

/// Bounds an expression on boxes and entries. Neither fails, nor allocates.
#[derive(Clone, Debug)]
pub struct Formula {
    columns: Vec<ColumnLoad>,
    steps: Vec<Step>,
    /// The last register of each is the result.
    for_box: Vec<Register<1>>,
    for_entries: Vec<Register<64>>,
    /// Empty if no step could use them.
    doubles: Vec<Doubles>,
    ways: Vec<Way>,
}

impl Formula {
    /// A bit for each column that it reads.
    pub fn read_columns(&self) -> u8 {
        self.columns.iter().fold(0, |all, it| all | 1 << it.column)
    }

    /// Nothing is known of an operand that is missing.
    pub fn new(program: &Program, operands: &[ValueRange]) -> Self {
        let nodes = &program.nodes[..];
        // What reads no column is worked out here, once.
        let mut fixed: Vec<Option<ValueRange>> = Vec::with_capacity(nodes.len());
        let mut steps = Vec::with_capacity(nodes.len());
        for node in nodes {
            let (mut step, mut values) = (None, None);
            match node.origin {
                Origin::Column(_) => {}
                Origin::Operand(number) => {
                    values = Some(node.of.limit(*operands.get(number).unwrap_or(&ValueRange::ANY)));
                }
                Origin::Literal { low, high, null } => {
                    values = Some(ValueRange { keys: Keys { low, high }, null });
                }
                Origin::Apply(op, arguments) => {
                    let (chosen, arguments) = choose(
                        *node,
                        op,
                        arguments,
                        Patterns { nodes, fixed: &fixed, steps: &steps },
                    );
                    match arguments.map(|at| fixed[at]) {
                        [Some(a), Some(b), Some(c)] => values = Some(run_once(&chosen, [a, b, c])),
                        _ => step = Some((chosen, arguments)),
                    }
                }
            }
            fixed.push(values);
            steps.push(step);
        }

        let places = places_of_needed(nodes.len() - 1, |at| steps[at].map(|step| step.1));
        let count = places.iter().flatten().count();
        let mut formula = Self {
            columns: Vec::new(),
            steps: Vec::new(),
            for_box: Vec::with_capacity(count),
            for_entries: Vec::with_capacity(count),
            doubles: Vec::new(),
            ways: Vec::with_capacity(count),
        };
        for (at, node) in nodes.iter().enumerate() {
            let Some(place) = places[at] else { continue };
            if let Origin::Column(column) = node.origin {
                formula.columns.push(ColumnLoad { column, of: node.of, register: place });
            }
            if let Some((instruction, arguments)) = steps[at] {
                let arguments = arguments.map(|at| places[at].unwrap_or(0));
                formula.steps.push(Step { instruction, arguments, result: place });
            }
            let values = fixed[at].unwrap_or(node.of.limit(ValueRange::ANY));
            formula.for_box.push(Register::filled(values));
            formula.for_entries.push(Register::filled(values));
            let is_plain = match steps[at] {
                Some((step, arguments)) => {
                    let is_plain = |at: usize| formula.ways[places[at].unwrap_or(0)] != Way::Keys;
                    Doubles::can_apply(&step) && arguments.into_iter().all(is_plain)
                }
                None => node.of == Type::Float8 && fixed[at].is_none_or(is_number),
            };
            formula.ways.push(if is_plain { Way::Doubles } else { Way::Keys });
        }
        formula.prepare_doubles();
        formula
    }

    fn prepare_doubles(&mut self) {
        let Self { steps, ways, .. } = self;
        let usual = steps.iter().filter(|step| ways[step.result] == Way::Keys);
        let as_keys: Vec<_> =
            usual.flat_map(|step| step.arguments).chain([ways.len() - 1]).collect();
        for place in as_keys {
            ways[place] = if ways[place] == Way::Keys { Way::Keys } else { Way::Both };
        }
        if steps.iter().any(|step| ways[step.result] != Way::Keys) {
            self.doubles =
                self.for_box.iter().map(|it| Doubles::filled(ends(it.keys[0]))).collect();
        }
    }

    /// Runs the steps that have vector instructions. Returns the lanes that they leave to the usual steps.
    fn run_on_doubles(&mut self, keys: &[[u64; 64]], nulls: &[u64]) -> u64 {
        let (mut faults, mut left) = (Faults::NONE, 0);
        let as_doubles = self.columns.iter().filter(|it| self.ways[it.register] != Way::Keys);
        for &ColumnLoad { column, register: place, .. } in as_doubles {
            let Some((keys, nulls)) = keys.get(column).zip(nulls.get(column)) else {
                return u64::MAX;
            };
            self.doubles[place].read(keys, &mut faults);
            left |= nulls;
        }
        let on_doubles = self.steps.iter().filter(|it| self.ways[it.result] != Way::Keys);
        for Step { instruction: step, arguments, result: place } in on_doubles {
            let (earlier, later) = self.doubles.split_at_mut(*place);
            later[0].apply(step, arguments.map(|at| &earlier[at]), &mut faults);
            if self.ways[*place] == Way::Both {
                later[0].write(&mut self.for_entries[*place]);
            }
        }
        left | faults.lanes()
    }

    /// What the expression can be for a row whose ordered columns are within `columns`.
    pub fn on_box(&mut self, columns: &[ValueRange]) -> ValueRange {
        for &ColumnLoad { column, of, register: place } in &self.columns {
            let values = of.limit(*columns.get(column).unwrap_or(&ValueRange::ANY));
            self.for_box[place] = Register::filled(values);
        }
        run(&self.steps, &mut self.for_box, |_| 1).get(0)
    }

    /// The same for up to 64 entries, one in each of the `lanes`. For each column that the program
    /// reads, `keys` has their keys, and `nulls` a bit for each that is NULL there.
    pub fn on_entries(
        &mut self,
        keys: &[[u64; 64]],
        nulls: &[u64],
        lanes: u64,
        out: &mut Register<64>,
    ) {
        let is_many = !self.doubles.is_empty() && lanes.count_ones() >= MANY;
        let left = if is_many { lanes & self.run_on_doubles(keys, nulls) } else { lanes };
        for &ColumnLoad { column, of, register: place } in &self.columns {
            let (register, all) = (&mut self.for_entries[place], of.keys());
            let (Some(keys), Some(&nulls)) = (keys.get(column), nulls.get(column)) else {
                *register = Register::filled(of.limit(ValueRange::ANY));
                continue;
            };
            let lanes = if self.ways[place] == Way::Doubles { left } else { lanes };
            register.nulls = nulls;
            for_each_lane::<64>(lanes, |lane| {
                register.keys[lane] = Keys::only(keys[lane].max(all.low).min(all.high));
            });
            for_each_lane::<64>(lanes & nulls, |lane| register.keys[lane] = Keys::NONE);
        }
        let lanes = |place: usize| if self.ways[place] == Way::Keys { lanes } else { left };
        out.clone_from(run(&self.steps, &mut self.for_entries, lanes));
    }
}

fn is_number(ValueRange { keys, null }: ValueRange) -> bool {
    !null && !keys.is_empty() && is_finite::<Double>(keys)
}

/// The step for a node, and its arguments. Some shapes have a better one than their last operation.
fn choose(
    node: Node,
    op: Op,
    arguments: [usize; 3],
    patterns: Patterns,
) -> (Instruction, [usize; 3]) {
    let [a, b, _] = arguments;
    let two = ValueRange { keys: Keys::only(Double::key(2.0)), null: false };
    let special = match op {
        Op::Multiply if a == b => Some((Action::Square, arguments)),
        Op::Power if patterns.fixed[b] == Some(two) => Some((Action::SecondPower, [a; 3])),
        _ if node.of == Type::Float8 => patterns
            .globe(op, arguments)
            .map(|(globe, arguments)| (Action::Globe(globe), arguments)),
        _ => None,
    };
    let (action, arguments) = special.unwrap_or((Action::Apply(op), arguments));
    (
        Instruction { action, types: [a, b].map(|at| patterns.nodes[at].of), result: node.of },
        arguments,
    )
}

fn run_once(step: &Instruction, arguments: [ValueRange; 3]) -> ValueRange {
    let mut out = Register::<1>::filled(ValueRange::ANY);
    step.run(Lanes {
        arguments: arguments.map(Register::filled).each_ref(),
        out: &mut out,
        lanes: 1,
    });
    out.get(0)
}

#[inline]
fn run<'a, const N: usize>(
    steps: &[Step],
    registers: &'a mut [Register<N>],
    lanes: impl Fn(usize) -> u64,
) -> &'a Register<N> {
    for Step { instruction: step, arguments: [a, b, c], result: place } in steps {
        let (earlier, later) = registers.split_at_mut(*place);
        let arguments = [&earlier[*a], &earlier[*b], &earlier[*c]];
        step.run(Lanes { arguments, out: &mut later[0], lanes: lanes(*place) });
    }
    &registers[registers.len() - 1]
}
