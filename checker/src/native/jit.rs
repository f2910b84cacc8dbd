//! Turning Cranelift's functions into memory that can run, and running it.

#![allow(unsafe_code, reason = "generated code has to be called")]

use std::any::Any;
use std::sync::Mutex;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::FuncId;

use super::{Runtime, Status};

/// This processor, if Cranelift can compile for it.
pub fn host() -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verify = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", verify),
        ("unwind_info", "false"),
        ("enable_probestack", "true"),
        ("probestack_strategy", "inline"),
    ] {
        flags.set(name, value).ok()?;
    }
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    Some(isa).filter(|isa| isa.pointer_bits() == 64)
}

/// Functions that may call each other, with the data whose addresses they hold.
pub struct Module {
    /// The lock is never taken twice at once; it only lets threads share the finished code.
    jit: Option<Mutex<JITModule>>,
    kept: Vec<Box<dyn Any + Send + Sync>>,
}

impl Module {
    pub fn new(isa: &OwnedTargetIsa) -> Module {
        let builder = JITBuilder::with_isa(isa.clone(), cranelift_module::default_libcall_names());
        Module { jit: Some(Mutex::new(JITModule::new(builder))), kept: Vec::new() }
    }

    pub fn jit(&mut self) -> &mut JITModule {
        self.jit.as_mut().and_then(|jit| jit.get_mut().ok()).expect("only dropping takes the module")
    }

    /// Keeps something for as long as the code lives, and gives its address.
    pub fn keep<T: Send + Sync + 'static>(&mut self, items: Vec<T>) -> i64 {
        let address = items.as_ptr().expose_provenance();
        self.kept.push(Box::new(items));
        address as i64
    }

    /// `entry` must take the address of a [`Runtime`] and give a [`Status`]. `None` if the system forbids new code.
    pub fn finish(mut self, entry: FuncId) -> Option<Function> {
        self.jit().finalize_definitions().ok()?;
        // SAFETY: it was compiled with this signature in the host's calling convention.
        let entry = unsafe { std::mem::transmute::<*const u8, Entry>(self.jit().get_finalized_function(entry)) };
        Some(Function { entry, _module: self })
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        if let Some(jit) = self.jit.take().and_then(|jit| jit.into_inner().ok()) {
            // SAFETY: the code is entered only through a `Function`, which owns this module, or from another
            // function of the `Code` that owns that.
            unsafe { jit.free_memory() }
        }
    }
}

type Entry = unsafe extern "C" fn(&mut Runtime) -> Status;

pub struct Function {
    entry: Entry,
    _module: Module,
}

impl Function {
    pub(super) fn address(&self) -> i64 {
        self.entry as usize as i64
    }

    #[inline]
    pub(super) fn call(&self, runtime: &mut Runtime) -> Status {
        // SAFETY: `Runtime` calls only the functions of the `Code` that it was made for, after `load` has succeeded, and
        // with the addresses of live buffers of the sizes that the code was compiled for. The code checks each index
        // and each length that is not known to be in range.
        unsafe { (self.entry)(runtime) }
    }
}
