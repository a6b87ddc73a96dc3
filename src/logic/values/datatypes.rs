//! Tells whether a data type can be an SMT-LIB datatype, which must be inhabited and regular.

use rustc_hash::FxHashSet;

use super::type_arguments;
use crate::model::{DataId, Program, Type};

/// Finds the data types that have a finite value, as a least fixed point. Each entry is a data type
/// and, for each of its type arguments, whether that has a value.
#[derive(Default)]
pub struct Inhabited {
    found: FxHashSet<(DataId, Vec<bool>)>,
    tried: FxHashSet<(DataId, Vec<bool>)>,
}

impl Inhabited {
    /// Whether the data type has a finite value if all its type arguments have one.
    pub fn has(&mut self, program: &Program, data: DataId, arity: usize) -> bool {
        loop {
            self.tried.clear();
            let known = self.found.len();
            let is_found = self.find_data(program, (data, vec![true; arity]));
            if is_found || self.found.len() == known {
                return is_found;
            }
        }
    }

    fn find_data(&mut self, program: &Program, instance: (DataId, Vec<bool>)) -> bool {
        if self.found.contains(&instance) || !self.tried.insert(instance.clone()) {
            return self.found.contains(&instance);
        }
        let mut constructors: Vec<_> = program.data_types[instance.0]
            .constructors
            .iter()
            .map(|&it| &program.constructors[it])
            .collect();
        constructors.sort_by_key(|constructor| constructor.arguments.len());
        let is_found = constructors.is_empty()
            || constructors
                .iter()
                .any(|it| it.arguments.iter().all(|field| self.find(program, field, &instance.1)));
        self.found.extend(is_found.then_some(instance));
        is_found
    }

    fn find(&mut self, program: &Program, ty: &Type, parameters: &[bool]) -> bool {
        match ty {
            Type::Parameter(index) => parameters.get(*index as usize) != Some(&false),
            Type::Data(data, arguments) => {
                let arguments =
                    arguments.iter().map(|it| self.find(program, it, parameters)).collect();
                self.find_data(program, (*data, arguments))
            }
            _ => true,
        }
    }
}

/// Whether values of the data type hold ever larger instances of it, as those of `data Nest<A> =
/// Leaf(A) | Deeper(Nest<List<A>>)` do.
pub fn is_non_regular(program: &Program, data: DataId) -> bool {
    let wraps_parameter = |ty: &Type| matches!(ty, Type::Data(..)) && ty.is_generic();
    let mut pending: Vec<DataId> = mentions(program, data)
        .filter(|(_, arguments)| arguments.iter().any(wraps_parameter))
        .map(|it| it.0)
        .collect();
    let mut seen = FxHashSet::default();
    while let Some(reached) = pending.pop() {
        if seen.insert(reached) {
            pending.extend(mentions(program, reached).map(|(inner, _)| inner));
        }
    }
    seen.contains(&data)
}

/// Lists the data types that occur in this one's fields, each with its type arguments.
fn mentions(program: &Program, data: DataId) -> impl Iterator<Item = (DataId, &[Type])> {
    let fields = program.data_types[data]
        .constructors
        .iter()
        .flat_map(|&it| &program.constructors[it].arguments);
    fields.flat_map(parts).filter_map(|ty| match ty {
        Type::Data(id, arguments) => Some((*id, &**arguments)),
        _ => None,
    })
}

/// Lists the type and its type arguments at any depth.
fn parts(ty: &Type) -> Vec<&Type> {
    std::iter::once(ty).chain(type_arguments(ty).iter().flat_map(parts)).collect()
}
