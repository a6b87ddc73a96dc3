//! Numbers the live objects of a state by what they hold and who holds them, so that like objects
//! are interchangeable.
//!
//! Any numbering gives a sound key. This one comes from colour refinement, which tells most unlike
//! objects apart. Those that it does not are left in the order of their ages.

use crate::interpreter::{Configuration, Digest, FutureRef, Numbering};

/// Each round tells apart objects by what is one reference further away.
const ROUNDS: usize = 2;

pub fn mix(one: u64, other: u64) -> u64 {
    (one.rotate_left(26) ^ other).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// A hash of a digest's shape and of its objects' colours.
#[inline]
pub fn with_objects(digest: &Digest, colour_of: impl Fn(u32) -> Option<u64>) -> u64 {
    let colours = digest.objects.iter().filter_map(|&object| colour_of(object));
    digest.bags.iter().fold(colours.fold(digest.hash.into(), mix), |hash, bag| {
        let colours = bag.iter().filter_map(|&object| colour_of(object));
        mix(hash, colours.fold(0, |sum, colour| sum.wrapping_add(mix(mix(1, colour), 1))))
    })
}

/// The parts of a state that hold objects. The heaps of all live objects have their digests.
pub struct Holders<'s> {
    pub config: &'s Configuration,
    /// How many objects keep their numbers.
    pub fixed: usize,
    pub observer: Option<&'s Digest>,
    /// What the observer remembers of each process, if anything.
    pub remembered: &'s [Digest],
    /// A hash of a future's result, as far as that is relevant.
    pub result: &'s dyn Fn(FutureRef) -> u64,
}

#[derive(Default)]
pub struct Symmetry {
    /// The colour of each live object, by its position in the first numbering.
    colours: Vec<u64>,
    refined: Vec<u64>,
    of_processes: Vec<u64>,
    /// The high half of each object's colour, and below it the object's index.
    sorted: Vec<u64>,
}

impl Holders<'_> {
    fn heap(&self, index: u32) -> Option<&Digest> {
        self.config.objects[index as usize].heap.digest.0.get()
    }

    fn of_process(&self, position: usize) -> impl Iterator<Item = &Digest> {
        let own = self.config.processes[position].digest.0.get();
        own.into_iter().chain(self.remembered.get(position))
    }
}

impl Symmetry {
    /// Puts the live objects into their canonical order.
    pub fn arrange(&mut self, holders: &Holders, live: &mut Numbering<u32>) {
        let hashes = live.order.iter().map(|&index| holders.heap(index).map_or(0, |it| it.hash));
        self.colours.clear();
        self.colours.extend(hashes.map(|hash| mix(0, hash.into())));
        let mut ties = self.sort(live);
        for _ in 0..ROUNDS {
            if ties > 0 {
                self.refine(holders, live);
                let left = self.sort(live);
                ties = if left < ties { left } else { 0 };
            }
        }
        live.clear();
        for index in self.sorted.iter().map(|&entry| entry as u32) {
            // Of like objects, each is followed by those that it holds, which are alike too.
            live.number(index);
            let held = holders.heap(index).into_iter().flat_map(|heap| &heap.objects);
            held.for_each(|&object| _ = live.number(object));
        }
    }

    /// Returns how many objects have the colour of another.
    fn sort(&mut self, live: &Numbering<u32>) -> usize {
        self.sorted.clear();
        let objects = self.colours.iter().zip(&live.order);
        self.sorted.extend(objects.map(|(colour, &index)| colour >> 32 << 32 | u64::from(index)));
        self.sorted.sort_unstable();
        self.sorted.windows(2).filter(|pair| pair[0] >> 32 == pair[1] >> 32).count()
    }

    fn refine(&mut self, holders: &Holders, live: &Numbering<u32>) {
        let Self { colours, refined, of_processes, .. } = self;
        let config = holders.config;
        let with_objects = |digest| with_objects(digest, |it| Some(colours[live.find(it)?]));
        of_processes.clear();
        of_processes.extend((0..config.processes.len()).map(|position| {
            holders.of_process(position).fold(1, |colour, digest| mix(colour, with_objects(digest)))
        }));
        let with_futures = |digest: &Digest, colour: u64| {
            digest.futures.iter().fold(colour, |colour, &future| {
                let process = config.position(future).map(|position| of_processes[position]);
                mix(colour, process.unwrap_or_else(|| (holders.result)(future)))
            })
        };
        refined.clear();
        refined.resize(colours.len(), 0);
        // A sum does not depend on the order of the holders.
        let spread = |digest: &Digest, colour: u64, refined: &mut [u64]| {
            let colour = with_futures(digest, colour);
            let places = digest.objects.chunks(1).chain(digest.bags.iter().map(|bag| &bag[..]));
            for (place, objects) in (1..).zip(places) {
                for object in objects.iter().filter_map(|&it| live.find(it)) {
                    refined[object] = refined[object].wrapping_add(mix(mix(colour, place), place));
                }
            }
            colour
        };
        for (position, &index) in live.order.iter().enumerate() {
            if let Some(heap) = holders.heap(index) {
                let own = spread(heap, mix(colours[position], with_objects(heap)), refined);
                refined[position] = refined[position].wrapping_add(own);
            }
        }
        let fixed = (0..holders.fixed as u32).filter_map(|index| holders.heap(index));
        for (colour, digest) in (2..).zip(holders.observer.into_iter().chain(fixed)) {
            spread(digest, colour, refined);
        }
        for (position, &colour) in of_processes.iter().enumerate() {
            holders.of_process(position).fold(colour, |colour, it| spread(it, colour, refined));
        }
        std::mem::swap(colours, refined);
    }
}
