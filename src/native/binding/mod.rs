//! The Node-API binding, which only converts values. The `Binding` type in `src/engine/binding.ts` declares its calls.
//!
//! JavaScript refers to counters and engines by numeric handles. They are not classes, because every napi-rs method
//! call locks a process-wide mutex. This file has the setup calls, and `hot.rs` has the calls that generate IDs.
//!
//! Every setup call returns a value, even if it is only `true`. A worker that is being terminated cannot throw, so a
//! failed call returns `undefined` there, and `src/engine/native.ts` treats that as an error.

mod hot;
mod instance_cache;
mod mailbox;

use std::cell::RefCell;
use std::io::ErrorKind;
use std::path::Path;
use std::rc::Rc;

use napi::bindgen_prelude::*;
use napi_derive::napi;
use slab::Slab;

use crate::clock::{TickScale, ms_to_us, us_to_ms, wall_us};
use crate::counter::{Counter, Storage};
use crate::engine::{Engine, Options};
use crate::ids::IdEncoder;
use crate::ranges::SequenceRange;
use crate::state_file::StateFile;
use crate::step::Rules;

/// The binding's state for one Node environment (the main thread or a worker). It is dropped with that environment.
struct Instance {
    env: sys::napi_env,
    mailbox: mailbox::Mailbox,
    counters: RefCell<Slab<Rc<Counter>>>,
    engines: RefCell<Slab<Rc<Engine>>>,
}

fn invalid_arg(message: &str) -> Error {
    Error::new(Status::InvalidArg, message)
}

fn get_instance(env: &Env) -> Result<Rc<Instance>> {
    let instance = env.get_instance_data::<Rc<Instance>>()?;
    instance.cloned().ok_or_else(|| invalid_arg("the binding has not been started"))
}

fn lookup<T>(table: &RefCell<Slab<Rc<T>>>, handle: u32) -> Result<Rc<T>> {
    table.borrow().get(handle as usize).cloned().ok_or_else(|| invalid_arg("unknown handle"))
}

/// Looks up a counter, and guards its mapping so that the caller can safely access its value.
fn get_counter(env: &Env, handle: u32) -> Result<Rc<Counter>> {
    lookup(&get_instance(env)?.counters, handle).inspect(|counter| counter.guard_mapping())
}

fn to_u64(value: &BigInt) -> Result<u64> {
    match (value.sign_bit, &value.words[..]) {
        (_, []) => Ok(0),
        (false, &[magnitude]) => Ok(magnitude),
        _ => Err(invalid_arg("expected an unsigned 64-bit integer")),
    }
}

#[napi]
pub fn graupel_version() -> &'static str {
    env!("CARGO_PKG_VERSION")
}

/// Initialises the binding and returns the hot calls. Each environment must call this once, before it opens a counter.
#[napi(catch_unwind)]
pub fn start<'env>(env: &'env Env, mailbox: Object) -> Result<Object<'env>> {
    // If only workers have loaded the addon, Node unloads it when the last worker exits. That would reset the
    // process-wide counters and leave the SIGBUS handler dangling.
    retain_current_module_for_unload_safety();
    if get_instance(env).is_ok() {
        return Err(invalid_arg("the binding has already been started"));
    }
    let instance = Rc::new(Instance {
        env: env.raw(),
        mailbox: mailbox::Mailbox::new(env, mailbox)?,
        counters: RefCell::default(),
        engines: RefCell::default(),
    });
    env.set_instance_data(Rc::clone(&instance), (), |_| {})?;
    // SAFETY: This call runs on the environment's thread, and the `Rc` keeps the instance at a fixed address.
    unsafe { instance_cache::set_if_empty(&instance) };
    hot::create_functions(env, &instance)
}

/// Returns the wall clock as the engines see it, in Unix milliseconds.
#[napi]
pub fn now() -> f64 {
    us_to_ms(wall_us())
}

/// See `CounterKey` in `src/engine/counter-key.ts`.
#[napi(object, object_to_js = false)]
pub struct CounterKey {
    pub epoch: f64,
    pub tick_us: i64,
    pub sequence_bits: u32,
}

/// Opens an in-memory counter. Counters with the same `name` share their value across the process, and a counter
/// without a name is private.
#[napi(catch_unwind)]
pub fn open_counter(env: &Env, key: CounterKey, name: Option<String>) -> Result<u32> {
    let CounterKey { epoch, tick_us, sequence_bits } = key;
    if sequence_bits > 63 || !(1..(1 << 53)).contains(&tick_us) {
        return Err(invalid_arg("the counter's key is out of range"));
    }
    let scale = TickScale { epoch_us: ms_to_us(epoch), tick_us, sequence_bits };
    let counter = Counter::new(scale, name.map_or_else(Storage::private, Storage::process_wide));
    Ok(get_instance(env)?.counters.borrow_mut().insert(Rc::new(counter)) as u32)
}

/// Moves a counter into a state file and pauses it. Returns whether this call created the file.
#[napi(catch_unwind)]
pub fn map_counter(env: &Env, handle: u32, path: String, header: &[u8], claim: String) -> Result<bool> {
    let header = header.try_into().map_err(|_| invalid_arg("the header has the wrong length"))?;
    let counter = get_counter(env, handle)?;
    let file = StateFile::open(Path::new(&path), header).map_err(|error| throw_io_error(env, &error))?;
    let is_new = file.is_new;
    counter.switch_to(Storage::File(file), Some(claim.into()));
    Ok(is_new)
}

#[napi(catch_unwind)]
pub fn resume_counter(env: &Env, handle: u32) -> Result<bool> {
    get_counter(env, handle)?.resume();
    Ok(true)
}

#[napi(catch_unwind)]
pub fn unmap_counter(env: &Env, handle: u32) -> Result<bool> {
    get_counter(env, handle)?.leave();
    Ok(true)
}

/// Throws an error with the `code` that Node's `fs` would give it, so that JavaScript need not parse the message.
/// The raw OS error number is not portable: on Windows, a missing file is error 2 and a missing folder is error 3.
fn throw_io_error(env: &Env, error: &std::io::Error) -> Error {
    let code = match error.kind() {
        ErrorKind::NotFound => "ENOENT",
        ErrorKind::PermissionDenied => "EACCES",
        ErrorKind::ReadOnlyFilesystem => "EROFS",
        ErrorKind::StorageFull => "ENOSPC",
        ErrorKind::OutOfMemory => "ENOMEM",
        _ => "UNKNOWN",
    };
    // If the exception cannot be thrown, the worker is being terminated and the call returns `undefined`.
    let _ = env.throw_error(&format!("{code}: {error}"), Some(code));
    Error::from_status(Status::PendingException)
}

/// Reinstalls the SIGBUS handler if Node has replaced it. See `sigbus.rs`.
#[napi]
pub fn guard_mappings() -> bool {
    StateFile::guard_all();
    true
}

#[napi(catch_unwind)]
pub fn counter_position(env: &Env, handle: u32) -> Result<u64> {
    Ok(get_counter(env, handle)?.position())
}

#[napi(object, object_from_js = false)]
pub struct WaitStats {
    pub waits: f64,
    pub waited_ms: f64,
}

#[napi(catch_unwind)]
pub fn counter_waits(env: &Env, handle: u32) -> Result<WaitStats> {
    let counter = get_counter(env, handle)?;
    Ok(WaitStats { waits: counter.wait_count.get() as f64, waited_ms: counter.wait_time.get().as_secs_f64() * 1000.0 })
}

#[napi(catch_unwind)]
pub fn advance_counter(env: &Env, handle: u32, position: BigInt) -> Result<bool> {
    get_counter(env, handle)?.advance_to(to_u64(&position)?);
    Ok(true)
}

#[napi(catch_unwind)]
pub fn free_counter(env: &Env, handle: u32) -> Result<bool> {
    Ok(get_instance(env)?.counters.borrow_mut().try_remove(handle as usize).is_some())
}

/// See `EngineOptions` in `src/engine/engine.ts`.
#[napi(object, object_to_js = false)]
pub struct EngineOptions {
    pub timestamp_shift: u32,
    pub sequence_shift: u32,
    pub node_bits: BigInt,
    pub layout_end: BigInt,
    pub max_drift_us: i64,
    pub borrow_us: i64,
    pub cooldown_us: i64,
    pub carry: bool,
    pub waits_when_full: bool,
}

/// Opens an engine on a counter. With a `seed`, each tick starts at a pseudo-random sequence.
#[napi(catch_unwind)]
pub fn open_engine(env: &Env, counter_handle: u32, options: EngineOptions, seed: Option<u32>) -> Result<u32> {
    let counter = get_counter(env, counter_handle)?;
    let TickScale { tick_us, sequence_bits, .. } = counter.scale;
    let EngineOptions { timestamp_shift, sequence_shift, max_drift_us, borrow_us, carry, .. } = options;
    let layout_end = to_u64(&options.layout_end)?;
    if timestamp_shift.max(sequence_shift) > 63 || layout_end == 0 {
        return Err(invalid_arg("the engine options are out of range"));
    }
    let options = Options {
        rules: Rules { sequence_bits, tick_us, layout_end, max_drift_us, borrow_us, carry },
        encoder: IdEncoder { timestamp_shift, sequence_shift, sequence_bits, node_bits: to_u64(&options.node_bits)? },
        waits_when_full: options.waits_when_full,
        cooldown_us: Some(options.cooldown_us).filter(|&us| us > 0),
    };
    let engine = Engine::new(counter, options, seed);
    Ok(get_instance(env)?.engines.borrow_mut().insert(Rc::new(engine)) as u32)
}

/// See `SequenceRange` in `src/engine/engine.ts`.
#[napi(object, object_to_js = false)]
pub struct JsSequenceRange {
    pub from_tick: i64,
    pub first: i64,
    pub end: i64,
}

/// Replaces an engine's lease ceiling and its sequence ranges.
#[napi(catch_unwind)]
pub fn set_ceiling(env: &Env, handle: u32, lease_ceiling: BigInt, ranges: Vec<JsSequenceRange>) -> Result<bool> {
    let engine = lookup(&get_instance(env)?.engines, handle)?;
    let validate = |JsSequenceRange { from_tick, first, end }| {
        if (0..end).contains(&first) && end as u64 <= engine.options.rules.sequences_per_tick() {
            Ok(SequenceRange { from_tick, sequences: first as u64..end as u64 })
        } else {
            Err(invalid_arg("a sequence range must be non-empty and fit in the sequence field"))
        }
    };
    let lease_ceiling = to_u64(&lease_ceiling)?;
    let ranges = ranges.into_iter().map(validate).collect::<Result<_>>()?;
    engine.set_lease_ceiling(lease_ceiling, ranges);
    Ok(true)
}

#[napi(catch_unwind)]
pub fn free_engine(env: &Env, handle: u32) -> Result<bool> {
    Ok(get_instance(env)?.engines.borrow_mut().try_remove(handle as usize).is_some())
}
