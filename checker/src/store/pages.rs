//! Large arrays straight from the operating system, on huge pages where it has them.
//!
//! A hash table is read all over, so with small pages most probes would miss the processor's page cache too.

#![allow(unsafe_code, reason = "remapping and prefetching have no safe form")]

use std::marker::PhantomData;

use bytemuck::Pod;
use memmap2::MmapMut;

/// The system has no more memory to give.
#[derive(Debug)]
pub struct Full;

/// An array of zeros. Those that are never written take no memory.
pub struct Pages<T> {
    map: MmapMut,
    items: PhantomData<T>,
}

const HUGE: usize = 2 << 20;

impl<T: Pod> Pages<T> {
    pub fn new(len: usize) -> Result<Pages<T>, Full> {
        let pages = Pages { map: MmapMut::map_anon(len * size_of::<T>()).or(Err(Full))?, items: PhantomData };
        pages.ask_for_huge();
        Ok(pages)
    }

    fn ask_for_huge(&self) {
        if self.map.len() >= HUGE {
            #[cfg(target_os = "linux")]
            let _ = self.map.advise(memmap2::Advice::HugePage);
        }
    }

    /// Makes it at least this long.
    #[inline]
    pub fn reserve(&mut self, len: usize) -> Result<(), Full> {
        if len <= self.len() { Ok(()) } else { self.grow(len.next_power_of_two()) }
    }

    #[cfg(target_os = "linux")]
    fn grow(&mut self, len: usize) -> Result<(), Full> {
        // SAFETY: the map is anonymous, so all of its new length is backed, and `&mut self` shows that nothing points
        // into it.
        unsafe { self.map.remap(len * size_of::<T>(), memmap2::RemapOptions::new().may_move(true)) }.or(Err(Full))?;
        self.ask_for_huge();
        Ok(())
    }

    #[cfg(not(target_os = "linux"))]
    fn grow(&mut self, len: usize) -> Result<(), Full> {
        let mut larger = Pages::new(len)?;
        larger[..self.len()].copy_from_slice(self);
        *self = larger;
        Ok(())
    }
}

impl<T: Pod> std::ops::Deref for Pages<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.map)
    }
}

impl<T: Pod> std::ops::DerefMut for Pages<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.map)
    }
}

/// Starts to fetch an item into the cache.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    let address: *const T = item;
    // SAFETY: a prefetch changes nothing and cannot fault, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast())
    };
    // SAFETY: likewise.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags))
    };
    let _ = address;
}
