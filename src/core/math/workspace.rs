//! Scratch memory for one thread, and the choice of instruction set.

use super::Lanes;
use bumpalo::Bump;
use fearless_simd::Level;
use std::cell::Cell;

/// The instruction set that the kernels run on.
#[derive(Clone, Copy, Debug)]
pub struct Simd(Level);

impl Simd {
    /// The widest that this processor has, unless `JOINTFIT_SIMD=portable` is set.
    pub fn detect() -> Self {
        match std::env::var_os("JOINTFIT_SIMD") {
            Some(choice) if choice == "portable" => Self::portable(),
            _ => Self(Level::new()),
        }
    }

    /// What every processor of the build's target has.
    pub fn portable() -> Self {
        Self(Level::baseline())
    }
}

/// An arena that a thread reuses from batch to batch, so that the kernels never allocate.
pub struct Workspace {
    arena: Bump,
    simd: Simd,
}

thread_local!(static ARENA: Cell<Bump> = Cell::new(Bump::new()));

impl Workspace {
    /// Lends this thread's arena to `work`.
    pub fn with<R>(simd: Simd, work: impl FnOnce(&Self) -> R) -> R {
        let mut workspace = Self {
            arena: ARENA.take(),
            simd,
        };
        let result = work(&workspace);
        workspace.arena.reset();
        ARENA.set(workspace.arena);
        result
    }

    /// Lends `work` another arena, whose memory is free again afterwards.
    pub fn nested<R>(&self, work: impl FnOnce(&Self) -> R) -> R {
        Self::with(self.simd, work)
    }

    /// Runs `kernel` compiled for the chosen instruction set. Only inlined code gains from it,
    /// so mark the closure and what it calls `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(&self, kernel: impl FnOnce() -> R) -> R {
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        {
            use fearless_simd::Simd as _;
            if let Some(avx512) = self.simd.0.as_avx512() {
                return avx512.vectorize(kernel);
            }
            if let Some(avx2) = self.simd.0.as_avx2() {
                return avx2.vectorize(kernel);
            }
        }
        // Elsewhere the target's baseline, such as NEON, is already the widest.
        let _ = self.simd.0;
        kernel()
    }

    #[inline(always)]
    #[allow(clippy::mut_from_ref)] // An arena hands out disjoint slices.
    pub fn vector(&self, length: usize, element: impl FnMut(usize) -> Lanes) -> &mut [Lanes] {
        self.arena.alloc_slice_fill_with(length, element)
    }
}
