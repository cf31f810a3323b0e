//! Does the pieces of a stage that the cache lacks, and keeps each as it ends.

mod key;
mod keys;
mod observer;
mod shard;

use jointfit_base::error::Result;
use jointfit_core::fit::{Engine, side_by_side};
pub use key::{Key, Keyer};
pub use keys::{with_cohort, with_markers, with_sample};
pub use observer::Observer;
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use shard::{Piece, Shard};
use std::collections::BTreeSet;
use std::sync::OnceLock;

/// While a shard does the pieces of others, it looks this often for what they have finished.
const LOOKS: usize = 16;

pub trait Phase: Sync {
    type Done: Serialize + DeserializeOwned + Send;
    const TITLE: &str;

    fn len(&self) -> usize;
    fn pieces(&self) -> Vec<Piece>;
    /// Prepares for the wanted pieces, and returns what does any one of them.
    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync;
}

/// Where finished pieces are kept, each as JSON. Other processes may add to it.
pub trait Cache: Send + Sync {
    /// Takes note of what others have added.
    fn refresh(&mut self);
    fn has(&self, key: Key) -> bool;
    fn read(&self, keys: &[Key]) -> Vec<Option<Vec<u8>>>;
    fn append(&self, key: Key, json: &str) -> Result<()>;
}

pub struct Work<'a> {
    cache: Option<&'a mut dyn Cache>,
    /// Names the program's version and source. Another build shares no key with this one.
    build: Keyer,
    observer: &'a dyn Observer,
    shard: Option<Shard>,
    /// Each analysis deals its pieces from another shard, so many places on.
    pub turn: usize,
    /// The keys of the pieces that it has returned.
    pub used: BTreeSet<Key>,
    pub reused: usize,
    pub computed: usize,
}

impl<'a> Work<'a> {
    /// It keeps nothing, and tells nobody.
    pub fn in_memory() -> Self {
        Self {
            cache: None,
            build: Keyer::new(""),
            observer: &(),
            shard: None,
            turn: 0,
            used: BTreeSet::new(),
            reused: 0,
            computed: 0,
        }
    }

    /// `source` is the digest of the program's source.
    pub fn new(
        cache: &'a mut dyn Cache,
        source: &str,
        shard: Option<Shard>,
        observer: &'a dyn Observer,
    ) -> Self {
        Self {
            cache: Some(cache),
            build: Keyer::new(source),
            observer,
            shard,
            ..Self::in_memory()
        }
    }

    fn keys(&self, pieces: &[Piece]) -> Vec<Key> {
        let key = |piece: &Piece| self.build.clone().with(&piece.key).key();
        pieces.iter().map(key).collect()
    }

    fn refresh(&mut self) {
        self.cache.iter_mut().for_each(|cache| cache.refresh());
    }

    /// The result of every piece.
    pub fn all<S: Phase>(&mut self, stage: &S) -> Result<Vec<S::Done>> {
        let everything = Vec::from_iter(0..stage.len());
        if self.cache.is_none() || everything.is_empty() {
            return self.compute(stage, &everything, &[], |done| done);
        }
        let keys = self.keys(&stage.pieces());
        if let Some(shard) = self.shard {
            self.help(stage, &keys, shard)?;
        }
        let parse = |json: Option<Vec<u8>>| serde_json::from_slice::<S::Done>(&json?).ok();
        let mut done: Vec<Option<S::Done>> = Vec::with_capacity(keys.len());
        for (cache, keys) in self
            .cache
            .iter()
            .flat_map(|cache| keys.chunks(4096).map(move |keys| (cache, keys)))
        {
            done.par_extend(cache.read(keys).into_par_iter().map(parse));
        }
        let missing = Vec::from_iter(
            everything
                .into_iter()
                .filter(|&piece| done[piece].is_none()),
        );
        // A piece that an earlier stage of this run asked for has been counted then.
        let is_first_use =
            |&(key, done): &(&Key, &Option<_>)| done.is_some() && !self.used.contains(key);
        let kept = keys.iter().zip(&done).filter(is_first_use).count();
        let mut fresh = self
            .compute(stage, &missing, &keys, |done| done)?
            .into_iter();
        self.reused += kept;
        self.used.extend(keys);
        Ok(done
            .into_iter()
            .filter_map(|done| done.or_else(|| fresh.next()))
            .collect())
    }

    /// Likewise for results that are too many to hold. `visit` gets each in turn, with its place.
    pub fn each<S: Phase>(
        &mut self,
        stage: &S,
        mut visit: impl FnMut(usize, S::Done),
    ) -> Result<()> {
        let keys = self.keys(&stage.pieces());
        let missing = self.lacking(0..keys.len(), &keys);
        self.reused += keys.len() - missing.len();
        if self.cache.is_some() {
            self.compute(stage, &missing, &keys, drop)?;
            self.refresh();
        }
        for (piece, key) in keys.iter().enumerate() {
            let kept = self
                .cache
                .as_ref()
                .and_then(|cache| cache.read(&[*key]).pop()?);
            let done = match kept.and_then(|json| serde_json::from_slice(&json).ok()) {
                Some(done) => Some(done),
                None => self.compute(stage, &[piece], &keys, |done| done)?.pop(),
            };
            done.into_iter().for_each(|done| visit(piece, done));
        }
        self.used.extend(keys);
        Ok(())
    }

    /// As `all`, but a shard does its own share before it looks for those of the others.
    pub fn all_in_turn<S: Phase>(&mut self, stage: &S) -> Result<Vec<S::Done>> {
        self.share(stage)?;
        self.all(stage)
    }

    /// For a stage whose results no other stage needs. A shard does only its share, and gets
    /// `None`.
    pub fn last<S: Phase>(&mut self, stage: &S) -> Result<Option<Vec<S::Done>>> {
        match self.shard {
            Some(_) => self.share(stage).map(|()| None),
            None => self.all(stage).map(Some),
        }
    }

    /// Leaves a shard's own pieces in the cache. A whole run has no share.
    pub fn share<S: Phase>(&mut self, stage: &S) -> Result<()> {
        let Some(shard) = self.shard.map(|shard| shard.turned(self.turn)) else {
            return Ok(());
        };
        let pieces = stage.pieces();
        let keys = self.keys(&pieces);
        let missing = self.lacking(shard.own(&pieces), &keys);
        self.compute(stage, &missing, &keys, drop).map(drop)
    }

    /// Whether the cache holds every piece.
    pub fn has_all<S: Phase>(&mut self, stage: &S) -> bool {
        let keys = self.keys(&stage.pieces());
        self.lacking(0..keys.len(), &keys).is_empty()
    }

    fn lacking(&mut self, pieces: impl IntoIterator<Item = usize>, keys: &[Key]) -> Vec<usize> {
        self.refresh();
        let is_kept = |piece: usize| {
            self.cache
                .as_ref()
                .is_some_and(|cache| cache.has(keys[piece]))
        };
        pieces
            .into_iter()
            .filter(|&piece| !is_kept(piece))
            .collect()
    }

    /// Does what other shards have not, instead of waiting for shards that may not have started.
    /// Each begins at another place, so that little is done twice.
    fn help<S: Phase>(&mut self, stage: &S, keys: &[Key], shard: Shard) -> Result<()> {
        let mut missing = Vec::from_iter((0..keys.len()).rev());
        missing.rotate_left(keys.len() * (shard.number - 1) / shard.of);
        for looks_left in (1..=LOOKS).rev() {
            missing = self.lacking(missing, keys);
            let now = missing
                .len()
                .div_ceil(looks_left)
                .max(rayon::current_num_threads())
                .min(missing.len());
            self.compute(stage, &Vec::from_iter(missing.drain(..now)), keys, drop)?;
        }
        self.refresh();
        Ok(())
    }

    fn compute<S: Phase, R: Send>(
        &mut self,
        stage: &S,
        wanted: &[usize],
        keys: &[Key],
        take: impl Fn(S::Done) -> R + Sync,
    ) -> Result<Vec<R>> {
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        self.observer.begin(S::TITLE, wanted.len());
        let (worker, failure) = (stage.worker(wanted), OnceLock::new());
        let done = side_by_side(wanted, |&piece, engine| {
            let done = failure.get().is_none().then(|| worker(piece, engine))?;
            self.observer.step();
            let Some(cache) = &self.cache else {
                return Some(take(done));
            };
            // A run goes on from what a later run would read, so that the two cannot differ.
            let json = serde_json::to_string(&done).unwrap_or_default();
            let Ok(read) = serde_json::from_str(&json) else {
                return Some(take(done));
            };
            cache
                .append(keys[piece], &json)
                .map_err(|error| failure.set(error))
                .ok()
                .map(|()| take(read))
        });
        self.observer.end();
        self.computed += wanted.len();
        failure
            .into_inner()
            .map_or_else(|| Ok(done.into_iter().flatten().collect()), Err)
    }
}
