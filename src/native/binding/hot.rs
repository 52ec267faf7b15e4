//! The calls that generate IDs. They use raw Node-API, because a napi-rs wrapper would cost as much as the ID itself.
//!
//! Each call reserves one run of positions, so it blocks for about one tick at most. It then stores the number of IDs
//! written in the mailbox. A call that wrote no IDs returns a failure object or throws.
//!
//! The count in the mailbox is the only reliable sign of success. In a worker that is being terminated, Node-API can
//! neither create an object nor throw, so a failed call returns `undefined` just as a successful call does.

use std::ptr::null_mut;

use napi::bindgen_prelude::*;
use napi::sys::{self, napi_callback_info, napi_env, napi_value};
use napi::{JsError, check_status};
use napi_derive::napi;

use super::{Instance, instance_cache, invalid_arg, lookup, mailbox, to_u64};
use crate::clock::{ms_to_us, us_to_ms, wall_us};
use crate::engine::{Engine, Failure, WaitMode};
use crate::step::{Reason, Run};

/// The outer error is thrown, as for an invalid argument. The inner `Failure` is returned to JavaScript as an object.
type CallResult<T> = Result<std::result::Result<T, Failure>>;

/// The object that a failed call returns. See `Failure` in `src/engine/engine.ts`.
#[napi(object, object_from_js = false)]
pub struct JsFailure {
    pub reason: &'static str,
    pub position: u64,
    pub now_ms: f64,
}

/// Creates the object `{ next, fill, fillWith }`, whose functions are bound to `instance`.
pub fn create_functions<'env>(env: &'env Env, instance: &Instance) -> Result<Object<'env>> {
    let mut object = Object::new(env)?;
    let callbacks: [(&str, sys::napi_callback); 3] =
        [("next", Some(next)), ("fill", Some(fill)), ("fillWith", Some(fill_with))];
    for (name, callback) in callbacks {
        let data = std::ptr::from_ref(instance).cast_mut().cast();
        let mut function = null_mut();
        // SAFETY: The name is passed with its length, so it needs no terminator. The environment owns `instance`, so
        // `data` stays valid for as long as the function can be called.
        check_status!(unsafe {
            sys::napi_create_function(
                env.raw(),
                name.as_ptr().cast(),
                name.len() as isize,
                callback,
                data,
                &mut function,
            )
        })?;
        object.set(name, function)?;
    }
    Ok(object)
}

/// Returns the instance and the first `N` arguments of the running callback.
///
/// Only a callback without arguments uses the instance cache, because the others have to call Node-API anyway.
#[inline(always)]
fn read_call<'call, const N: usize>(env: napi_env, info: napi_callback_info) -> (&'call Instance, [napi_value; N]) {
    let mut count = N;
    let mut arguments = [null_mut(); N];
    let mut data = null_mut();
    // SAFETY: Node passed `env` and `info` to the running callback. `arguments` has room for `count` values, and
    // Node-API fills in `undefined` for missing arguments. `data` is the instance that `create_functions` attached.
    let instance = unsafe {
        instance_cache::get(env).filter(|_| N == 0).unwrap_or_else(|| {
            sys::napi_get_cb_info(env, info, &mut count, arguments.as_mut_ptr(), null_mut(), &mut data);
            &*data.cast::<Instance>()
        })
    };
    (instance, arguments)
}

#[inline(always)]
fn convert_argument<T: FromNapiValue>(env: napi_env, value: napi_value) -> Result<T> {
    // SAFETY: `env` and `value` come from the running callback, and a value of the wrong type returns an error.
    unsafe { T::from_napi_value(env, value) }
}

/// Stores the number of IDs written in the mailbox, and produces the call's return value or exception.
#[inline(always)]
fn finish_call(env: napi_env, instance: &Instance, result: CallResult<u32>) -> napi_value {
    if let Ok(Ok(written)) = result {
        instance.mailbox.set_written(written);
        return null_mut();
    }
    report_failure(env, instance, result)
}

#[cold]
fn report_failure(env: napi_env, instance: &Instance, result: CallResult<u32>) -> napi_value {
    // A custom clock may have generated IDs during this call, which would have left their count in the mailbox.
    instance.mailbox.set_written(0);
    result.and_then(|failed| failure_to_js(env, failed.unwrap_err())).unwrap_or_else(|error| {
        // SAFETY: `env` is the environment of the running callback.
        unsafe { JsError::from(error).throw_into(env) };
        null_mut()
    })
}

fn failure_to_js(env: napi_env, failure: Failure) -> Result<napi_value> {
    let reason = match failure.reason {
        Reason::OutOfRange => "out-of-range",
        Reason::ClockBehind => "clock-behind",
        Reason::TickFull => "tick-full",
        Reason::NotJoined => "not-joined",
        Reason::LeaseCeiling => "lease-ceiling",
        Reason::ClockFailed => return Err(invalid_arg("the custom clock did not return a time")),
    };
    let object = JsFailure { reason, position: failure.position, now_ms: us_to_ms(failure.reading.unix_us) };
    // SAFETY: `env` is the environment of the running callback.
    unsafe { JsFailure::to_napi_value(env, object) }
}

/// `next()` stores one ID in the mailbox.
extern "C" fn next(env: napi_env, info: napi_callback_info) -> napi_value {
    let (instance, []) = read_call(env, info);
    let engines = instance.engines.borrow();
    let Some(engine) = engines.get(instance.mailbox.argument(mailbox::HANDLE) as usize) else {
        return finish_call(env, instance, Err(invalid_arg("unknown handle")));
    };
    let reserved = engine.reserve(1).inspect(|run| instance.mailbox.set_id(engine.options.encoder.encode(run.first)));
    finish_call(env, instance, Ok(reserved.map(|_| 1)))
}

/// `fill(target)` writes one run of IDs into `target`. It uses the wall clock, and blocks if it has to wait for a tick.
extern "C" fn fill(env: napi_env, info: napi_callback_info) -> napi_value {
    let (instance, [target]) = read_call(env, info);
    let result = write_run(env, instance, target, false, |engine, max_count| Ok(engine.reserve(max_count)));
    finish_call(env, instance, result)
}

/// `fillWith(target, timed_out_position, clock)` is `fill` with two optional arguments. Passing `timed_out_position` makes the call
/// non-blocking (see `WaitMode`), and passing `clock` replaces the wall clock.
extern "C" fn fill_with(env: napi_env, info: napi_callback_info) -> napi_value {
    let (instance, [target, timed_out_position, clock]) = read_call(env, info);
    let result = write_run(env, instance, target, true, |engine, max_count| {
        let wait_mode = match convert_argument::<Option<BigInt>>(env, timed_out_position)? {
            None => WaitMode::Blocking,
            Some(position) => WaitMode::NonBlocking { timed_out_position: to_u64(&position)? },
        };
        let clock: Option<Function<(), f64>> = convert_argument(env, clock)?;
        let mut clock_error = None;
        let reserved = engine.reserve_with(max_count, wait_mode, || {
            let now_us = clock.as_ref().map_or_else(|| Ok(wall_us()), |clock| clock.call(()).map(ms_to_us));
            now_us.map_err(|error| clock_error = Some(error)).ok()
        });
        clock_error.map_or(Ok(reserved), Err)
    });
    finish_call(env, instance, result)
}

/// Reserves a run and writes its IDs at the start of `target[from..to]`, where `from` and `to` come from the mailbox.
#[inline(always)]
fn write_run(
    env: napi_env,
    instance: &Instance,
    target: napi_value,
    reserve_runs_javascript: bool,
    reserve: impl FnOnce(&Engine, u64) -> CallResult<Run>,
) -> CallResult<u32> {
    let handle = instance.mailbox.argument(mailbox::HANDLE);
    let from = instance.mailbox.argument(mailbox::FROM);
    let to = instance.mailbox.argument(mailbox::TO);
    let engine = lookup(&instance.engines, handle)?;
    let (mut data, big_endian) = validate_id_array(env, target, to as usize)?;
    if from >= to {
        return Err(invalid_arg("the range to fill is empty"));
    }
    let reserved = reserve(&engine, u64::from(to - from))?;
    if reserve_runs_javascript && reserved.is_ok() {
        // A custom clock may have detached or shrunk the buffer.
        (data, _) = validate_id_array(env, target, to as usize)?;
    }
    Ok(reserved.map(|run| {
        // SAFETY: The run has at most `to - from` IDs, the array has room for `to` IDs, and no JavaScript has run
        // since the array was validated.
        unsafe { engine.options.encoder.write_run(run, data.add(from as usize * 8), big_endian) };
        run.count as u32
    }))
}

/// Checks that `array` is a typed array of bytes or 64-bit integers with room for `id_count` IDs.
///
/// Returns the address of its data, and whether it is a byte array, in which IDs are stored big-endian.
pub fn validate_id_array(env: napi_env, array: napi_value, id_count: usize) -> Result<(*mut u8, bool)> {
    let mut kind = 0;
    let mut length = 0;
    let mut data = null_mut();
    // SAFETY: Each output pointer is null or points to a local, and a value that is not a typed array returns an error.
    check_status!(unsafe {
        sys::napi_get_typedarray_info(env, array, &mut kind, &mut length, &mut data, null_mut(), null_mut())
    })?;
    let element_bytes = match kind {
        sys::TypedarrayType::uint8_array => 1,
        sys::TypedarrayType::bigint64_array | sys::TypedarrayType::biguint64_array => 8,
        _ => return Err(invalid_arg("expected a Uint8Array, BigInt64Array or BigUint64Array")),
    };
    if (data.is_null() && id_count > 0) || length * element_bytes / 8 < id_count {
        return Err(invalid_arg("the array is too short"));
    }
    Ok((data.cast(), element_bytes == 1))
}
