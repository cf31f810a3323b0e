//! Does the pieces of a stage that the cache lacks, and keeps each as it ends.

use super::Shard;
use super::order::Observer;
use super::shards::Piece;
use crate::error::Result;
use crate::fit::{Engine, side_by_side};
use crate::store::{Journal, Key};
use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeSet;
use std::sync::OnceLock;

/// While a shard does the pieces of others, it looks this often for what they have finished.
const LOOKS: usize = 16;

pub trait Stage: Sync {
    type Done: Serialize + DeserializeOwned + Send;
    const TITLE: &str;

    fn len(&self) -> usize;
    fn pieces(&self) -> Vec<Piece>;
    /// Prepares for the wanted pieces, and returns what does any one of them.
    fn worker(&self, wanted: &[usize]) -> impl Fn(usize, Engine) -> Self::Done + Sync;
}

pub struct Work<'a> {
    journal: Option<Journal>,
    observer: &'a dyn Observer,
    shard: Option<Shard>,
    used: BTreeSet<Key>,
    pub reused: usize,
    pub computed: usize,
}

impl<'a> Work<'a> {
    pub fn new(journal: Option<Journal>, shard: Option<Shard>, observer: &'a dyn Observer) -> Self {
        let mut work = Self {
            journal,
            observer,
            shard,
            used: BTreeSet::new(),
            reused: 0,
            computed: 0,
        };
        work.refresh();
        work
    }

    fn refresh(&mut self) {
        self.journal.iter_mut().for_each(Journal::refresh);
    }

    pub fn damaged(&self) -> usize {
        self.journal.as_ref().map_or(0, |journal| journal.damaged)
    }

    /// The result of every piece.
    pub fn all<S: Stage>(&mut self, stage: &S) -> Result<Vec<S::Done>> {
        let everything = Vec::from_iter(0..stage.len());
        if self.journal.is_none() || everything.is_empty() {
            return self.compute(stage, &everything, &[], |done| done);
        }
        let keys = Vec::from_iter(stage.pieces().into_iter().map(|piece| piece.key));
        if let Some(shard) = self.shard {
            self.help(stage, &keys, shard)?;
        }
        let parse = |json: Option<Vec<u8>>| serde_json::from_slice::<S::Done>(&json?).ok();
        let mut done: Vec<Option<S::Done>> = Vec::with_capacity(keys.len());
        for (journal, keys) in self
            .journal
            .iter()
            .flat_map(|journal| keys.chunks(4096).map(move |keys| (journal, keys)))
        {
            done.par_extend(journal.read(keys).into_par_iter().map(parse));
        }
        let missing = Vec::from_iter(
            everything
                .into_iter()
                .filter(|&piece| done[piece].is_none()),
        );
        let mut fresh = self
            .compute(stage, &missing, &keys, |done| done)?
            .into_iter();
        self.reused += keys.len() - missing.len();
        self.used.extend(keys);
        Ok(done
            .into_iter()
            .filter_map(|done| done.or_else(|| fresh.next()))
            .collect())
    }

    /// Leaves a shard's own pieces in the cache.
    pub fn share<S: Stage>(&mut self, stage: &S, shard: Shard) -> Result<()> {
        let pieces = stage.pieces();
        let keys = Vec::from_iter(pieces.iter().map(|piece| piece.key));
        let missing = self.lacking(shard.own(&pieces), &keys);
        self.compute(stage, &missing, &keys, drop).map(drop)
    }

    /// Whether the cache holds every piece.
    pub fn has_all<S: Stage>(&mut self, stage: &S) -> bool {
        let keys = Vec::from_iter(stage.pieces().into_iter().map(|piece| piece.key));
        self.lacking(0..keys.len(), &keys).is_empty()
    }

    fn lacking(&mut self, pieces: impl IntoIterator<Item = usize>, keys: &[Key]) -> Vec<usize> {
        self.refresh();
        let is_kept = |piece: usize| {
            self.journal
                .as_ref()
                .is_some_and(|journal| journal.has(keys[piece]))
        };
        pieces
            .into_iter()
            .filter(|&piece| !is_kept(piece))
            .collect()
    }

    /// Does what other shards have not, instead of waiting for shards that may not have started. Each
    /// begins at another place, so that little is done twice.
    fn help<S: Stage>(&mut self, stage: &S, keys: &[Key], shard: Shard) -> Result<()> {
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

    fn compute<S: Stage, R: Send>(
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
            let Some(journal) = &self.journal else {
                return Some(take(done));
            };
            // A run goes on from what a later run would read, so that the two cannot differ.
            let json = serde_json::to_string(&done).unwrap_or_default();
            let Ok(read) = serde_json::from_str(&json) else {
                return Some(take(done));
            };
            journal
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

    /// Ends a shard's work.
    pub fn close(&mut self) -> Result<()> {
        self.journal.iter_mut().try_for_each(Journal::close)
    }

    /// Ends a whole run's work: the cache keeps what the run used, and no more.
    pub fn compact(self) -> Result<()> {
        self.journal
            .map_or(Ok(()), |journal| journal.compact(&self.used))
    }
}
