//! Gives each distinct heap, process and observer's state a small number, its *shape*, so that a key
//! holds only numbers. SPIN calls this collapse compression.

use std::hash::Hasher;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::{FxHashMap, FxHasher};

/// The bytes that a shape takes besides its own: a table's slot and an allocation's header.
const SHAPE_OVERHEAD: u64 = 64;
/// The shapes that a thread finds without the lock.
const CACHED: usize = 1 << 13;

#[derive(Clone, Copy)]
pub enum ShapeKind {
    Heap,
    Process,
    Observer,
}

/// Its bytes and its id.
type Shape = (Arc<[u8]>, u32);

#[derive(Default)]
struct Table {
    ids: [FxHashMap<Arc<[u8]>, u32>; 3],
    bytes: u64,
}

/// All threads of a search share one table. A clone is for another thread.
#[derive(Clone, Default)]
pub struct Shapes {
    table: Arc<Mutex<Table>>,
    /// For each kind, a recent shape by the low bits of its hash.
    caches: [Vec<Option<Shape>>; 3],
    lookups: usize,
}

impl Shapes {
    pub fn bytes(&self) -> u64 {
        self.table.lock().unwrap_or_else(PoisonError::into_inner).bytes
    }

    /// The shape's id and its hash.
    pub fn intern(&mut self, kind: ShapeKind, bytes: &[u8]) -> (u32, u32) {
        let mut hasher = FxHasher::default();
        hasher.write(bytes);
        let hash = hasher.finish() as u32;
        let cached = self.caches[kind as usize].get_mut(hash as usize % CACHED);
        if let Some(Some((known, id))) = &cached
            && **known == *bytes
        {
            return (*id, hash);
        }
        let mut table = self.table.lock().unwrap_or_else(PoisonError::into_inner);
        let Table { ids, bytes: total } = &mut *table;
        let ids = &mut ids[kind as usize];
        let found = ids.get_key_value(bytes).map(|(shape, &id)| (shape.clone(), id));
        let (shape, id) = found.unwrap_or_else(|| {
            *total += bytes.len() as u64 + SHAPE_OVERHEAD;
            let new = (Arc::<[u8]>::from(bytes), ids.len() as u32);
            ids.insert(new.0.clone(), new.1);
            new
        });
        cached.into_iter().for_each(|cached| *cached = Some((shape.clone(), id)));
        // A short search is spared the making of caches.
        self.lookups += 1;
        if self.lookups == CACHED {
            self.caches.iter_mut().for_each(|cache| cache.resize(CACHED, None));
        }
        (id, hash)
    }
}
