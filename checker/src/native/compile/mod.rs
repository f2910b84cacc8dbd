//! From expressions and statements to Cranelift's instructions.
//!
//! A value is a row of [`Word`]s, in its [flat](crate::flat) form. Each word comes with bounds, which remove most
//! checks for overflow. A branch on a state is hard to predict, so what is cheap is worked out whether it is needed or
//! not, under a *guard* that says whether it counts.

mod arithmetic;
mod binder;
mod collection;
mod condition;
mod control;
mod convert;
mod expr;
mod packing;
mod place;
mod rule;
mod stmt;
mod word;

use std::collections::{HashMap, HashSet};
use std::mem::offset_of;
use std::sync::Mutex;

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self, AbiParam, Block, InstBuilder, MemFlagsData, Signature};
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use cranelift_module::{FuncId, Module as _};
use place::Root;
use tioa_lang::ir::{Expr, FunctionId, LocalId};
use tioa_lang::system::Unroller;
use tioa_lang::{Type, limits};
use word::{Bounds, Flag, Word};

use super::jit::{Function, Module};
use super::runtime::Helper;
use super::{Runtime, Status, WIDEST};
use crate::engine::Engine;
use crate::flat::{Heap, LIMIT, Shape};
use crate::pack::Layout;

/// The most expression nodes that unrolling builds for one function, and the most instructions in one.
const NODES: usize = 20_000;
const INSTRUCTIONS: usize = 200_000;

type Words = Vec<Word>;

/// What the functions of one [`Code`](super::Code) share.
pub struct Unit<'u> {
    pub engine: &'u Engine<'u>,
    pub layout: &'u Layout,
    pub isa: &'u OwnedTargetIsa,
    pub constants: &'u Mutex<Heap>,
    pub marks: bool,
}

/// A function in the making, with the `let`s that it calls.
struct Family {
    module: Module,
    lets: Vec<(FunctionId, FuncId)>,
    tables: HashMap<Vec<i64>, i64>,
}

struct Compiler<'c> {
    unit: &'c Unit<'c>,
    family: &'c mut Family,
    b: FunctionBuilder<'c>,
    runtime: Word,
    /// The block that gives up, once there is one.
    bail: Block,
    /// Where this is false, the code must have no effect, and its results may be anything.
    guard: Flag,
    /// Whether the code may be skipped while what follows it is run.
    is_conditional: bool,
    /// Set if there was something too wide to compile.
    is_too_large: bool,
    roots: Vec<Root>,
    /// The root that variables are read from.
    state: usize,
    /// Innermost last, each with its type and its root.
    locals: Vec<(LocalId, Type, usize)>,
    assigned: HashSet<LocalId>,
}

impl Unit<'_> {
    fn unroller(&self) -> Unroller<'_> {
        Unroller::new(&self.engine.machine.system, NODES)
    }

    fn signature(&self, params: usize) -> Signature {
        let mut signature = Signature::new(self.isa.default_call_conv());
        (signature.params, signature.returns) = (vec![AbiParam::new(I64); params], vec![AbiParam::new(I64)]);
        signature
    }

    /// A function of the runtime alone. `body` gives its status.
    fn function(&self, body: impl FnOnce(&mut Compiler) -> Word) -> Option<Function> {
        let mut family = Family { module: Module::new(self.isa), lets: Vec::new(), tables: HashMap::new() };
        let entry = family.module.jit().declare_anonymous_function(&self.signature(1)).ok()?;
        self.define(&mut family, entry, 1, |this, _| body(this))?;
        for at in 0.. {
            let Some(&(function, id)) = family.lets.get(at) else { break };
            self.define(&mut family, id, 2, |this, params| this.body_of(function, params[1]))?;
        }
        family.module.finish(entry)
    }

    fn define(
        &self,
        family: &mut Family,
        id: FuncId,
        params: usize,
        body: impl FnOnce(&mut Compiler, &[Word]) -> Word,
    ) -> Option<()> {
        let (mut context, mut scratch) = (cranelift_codegen::Context::new(), FunctionBuilderContext::new());
        context.func.signature = self.signature(params);
        let mut b = FunctionBuilder::new(&mut context.func, &mut scratch);
        let (entry, bail) = (b.create_block(), b.create_block());
        b.append_block_params_for_function_params(entry);
        b.switch_to_block(entry);
        let params: Words = b.block_params(entry).iter().map(|param| Word::new(*param, Bounds::ANY)).collect();
        let mut this = Compiler {
            unit: self,
            family,
            b,
            runtime: params[0],
            bail,
            guard: true.into(),
            is_conditional: false,
            is_too_large: false,
            roots: Vec::new(),
            state: 0,
            locals: Vec::new(),
            assigned: HashSet::new(),
        };
        let status = body(&mut this, &params);
        this.exit(status);
        this.b.switch_to_block(bail);
        this.b.set_cold_block(bail);
        this.exit(Status::Bail as i64);
        let fits = !this.is_spent();
        this.b.seal_all_blocks();
        this.b.finalize(self.isa.frontend_config());
        fits.then_some(())?;
        let defined = family.module.jit().define_function(id, &mut context);
        debug_assert!(defined.is_ok(), "{defined:?}");
        defined.ok()
    }

    pub fn probe(&self, e: &Expr) -> Option<Function> {
        self.function(|this| {
            this.enter();
            let flag = this.test(&self.unroller().expr(e));
            this.word_of(flag)
        })
    }
}

impl Compiler<'_> {
    /// Starts a function of the loaded state.
    fn enter(&mut self) {
        self.set(offset_of!(Runtime, fuel), limits::STEPS as i64);
        let address = self.fixed(offset_of!(Runtime, at.state));
        let bounds = self.unit.layout.state.cells.iter().map(|cell| Bounds::of_cell(cell, self.unit.layout));
        self.state = self.add_root(Root::in_memory(address, bounds, true));
    }

    fn is_spent(&self) -> bool {
        self.is_too_large || self.b.func.dfg.num_insts() > INSTRUCTIONS
    }

    fn exit(&mut self, status: impl Into<Word>) {
        let status = self.ir(status);
        self.b.ins().return_(&[status]);
    }

    fn load(&mut self, address: Word, word: usize, bounds: Bounds, flags: MemFlagsData) -> Word {
        if bounds.only().is_some() {
            return bounds.least().into();
        }
        let address = self.ir(address);
        Word::new(self.b.ins().load(I64, flags, address, 8 * word as i32), bounds)
    }

    fn store(&mut self, address: Word, word: usize, value: impl Into<Word>) {
        let (address, value) = (self.ir(address), self.ir(value));
        self.b.ins().store(MemFlagsData::trusted(), value, address, 8 * word as i32);
    }

    /// The field of the runtime at an offset.
    fn get(&mut self, offset: usize) -> Word {
        self.load(self.runtime, offset / 8, Bounds::ANY, MemFlagsData::trusted())
    }

    /// One that does not change while native code runs.
    fn fixed(&mut self, offset: usize) -> Word {
        self.load(self.runtime, offset / 8, Bounds::ANY, MemFlagsData::trusted().with_readonly().with_can_move())
    }

    fn set(&mut self, offset: usize, value: impl Into<Word>) {
        self.store(self.runtime, offset / 8, value);
    }

    /// The address of so many words of the stack.
    fn stack(&mut self, width: usize) -> Word {
        let slot = ir::StackSlotData::new(ir::StackSlotKind::ExplicitSlot, 8 * width.max(1) as u32, 3);
        let slot = self.b.create_sized_stack_slot(slot);
        Word::new(self.b.ins().stack_addr(I64, slot, 0), Bounds::ANY)
    }

    fn call_address(&mut self, address: i64, args: &[Word]) -> Word {
        let (signature, address) = (self.b.import_signature(self.unit.signature(args.len())), self.ir(address));
        let args: Vec<_> = args.iter().map(|arg| self.ir(*arg)).collect();
        let call = self.b.ins().call_indirect(signature, address, &args);
        Word::new(self.b.inst_results(call)[0], Bounds::ANY)
    }

    fn help(&mut self, helper: Helper, shape: &Shape, args: &[Word]) -> Word {
        let head = [self.runtime, self.family.module.keep(vec![shape.clone()]).into()];
        let all: Words = head.into_iter().chain(args.iter().copied()).chain([0.into(); 3]).take(5).collect();
        self.call_address(helper as usize as i64, &all)
    }

    /// The shape of a type. One that is too wide ends the compilation.
    fn shape(&mut self, ty: &Type) -> Shape {
        let shape = Shape::of(ty);
        let is_huge = |ty: &Type| ty.bounds().is_some_and(|(lo, hi)| lo <= -LIMIT || hi >= LIMIT);
        self.is_too_large |= shape.width > WIDEST || ty.any(&is_huge);
        shape
    }

    /// Bails out, and stands in for a value of a type.
    fn unsupported(&mut self, ty: &Type) -> Words {
        self.require(false.into());
        vec![0.into(); self.shape(ty).width]
    }
}
