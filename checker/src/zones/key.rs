//! States with clocks in them as bytes.
//!
//! Clock 1 is the time since the start, and any number may use it. Every other use of a clock gets a clock of its own,
//! numbered in order. So the bytes do not depend on which numbers were set at the same moment; the zone knows that.

use tioa_lang::clocks::{Clock, Failure, Time};
use tioa_lang::{Num, State, Value};

pub const ORIGIN: Clock = 1;
/// Until the clocks are numbered: one that is reset by the step, and one that is a copy of the origin's.
pub const FRESH: Clock = Clock::MAX;
pub const OLDEST: Clock = Clock::MAX - 1;
/// A zone of more clocks than this is too slow to be of use.
const CLOCKS: usize = 100;

const FALSE: u8 = 0;
const TRUE: u8 = 1;
const ATOM: u8 = 2;
const RATIO: u8 = 3;
const INFINITE: u8 = 4;
const TEXT: u8 = 5;
const LIST: u8 = 6;
const TIME: u8 = 7;

fn put(bytes: &mut Vec<u8>, n: i64) {
    let mut rest = (n << 1 ^ n >> 63) as u64;
    while rest >= 128 {
        bytes.push(rest as u8 | 128);
        rest >>= 7;
    }
    bytes.push(rest as u8);
}

fn byte(bytes: &mut &[u8]) -> u8 {
    bytes.split_off_first().copied().unwrap_or(0)
}

fn take(bytes: &mut &[u8]) -> i64 {
    let (mut word, mut shift) = (0, 0);
    loop {
        let next = byte(bytes);
        (word, shift) = (word | u64::from(next & 127) << shift, shift + 7);
        if next < 128 {
            return (word >> 1) as i64 ^ -((word & 1) as i64);
        }
    }
}

/// Replaces `bytes`; and `sources` with, for each new clock, the old one that it equals.
pub fn encode(state: &[Value], bytes: &mut Vec<u8>, sources: &mut Vec<Clock>) -> Result<(), Failure> {
    bytes.clear();
    sources.clear();
    sources.extend([0, ORIGIN]);
    state.iter().try_for_each(|value| write(value, bytes, sources))?;
    if sources.len() > CLOCKS { Err(Failure::Overflow) } else { Ok(()) }
}

fn write(value: &Value, bytes: &mut Vec<u8>, sources: &mut Vec<Clock>) -> Result<(), Failure> {
    let (tag, n) = match value {
        Value::Bool(b) => {
            bytes.push(if *b { TRUE } else { FALSE });
            return Ok(());
        }
        Value::Atom(at) => (ATOM, (*at).into()),
        Value::Num(n) if !n.is_finite() => (INFINITE, n.sign() as i64),
        Value::Num(n) => (RATIO, n.as_ratio().ok_or(Failure::Overflow)?.0),
        Value::Text(text) => (TEXT, text.len() as i64),
        Value::List(items) => (LIST, items.len() as i64),
        Value::Time(time) => (TIME, time.offset.into()),
        Value::Moving(_) => return Err(Failure::Overflow),
    };
    bytes.push(tag);
    put(bytes, n);
    match value {
        Value::Num(n) => n.as_ratio().into_iter().for_each(|(_, denominator)| put(bytes, denominator.into())),
        Value::Text(text) => bytes.extend(text.bytes()),
        Value::List(items) => items.iter().try_for_each(|item| write(item, bytes, sources))?,
        Value::Time(time) => {
            for clocks in [time.plus, time.minus] {
                for clock in clocks.into_iter().rev().filter(|clock| *clock != 0) {
                    sources.extend((clock != ORIGIN).then_some(if clock == FRESH {
                        0
                    } else if clock == OLDEST {
                        ORIGIN
                    } else {
                        clock
                    }));
                    bytes.push(if clock == ORIGIN { ORIGIN } else { (sources.len() - 1) as Clock });
                }
                bytes.push(0);
            }
        }
        _ => {}
    }
    Ok(())
}

pub fn decode(mut bytes: &[u8]) -> State {
    std::iter::from_fn(|| (!bytes.is_empty()).then(|| read(&mut bytes))).collect()
}

fn read(bytes: &mut &[u8]) -> Value {
    let tag = byte(bytes);
    if tag <= TRUE {
        return Value::Bool(tag == TRUE);
    }
    let n = take(bytes);
    match tag {
        ATOM => Value::Atom(n as u32),
        INFINITE => if n > 0 { Num::INFINITY } else { Num::NEG_INFINITY }.into(),
        RATIO => match take(bytes) {
            1 => Value::int(n),
            denominator => Num::ratio(n.into(), denominator.into()).into(),
        },
        TEXT => Value::Text(String::from_utf8_lossy(bytes.split_off(..n as usize).unwrap_or_default()).into()),
        LIST if n == 0 => Value::empty(),
        LIST => Value::list((0..n).map(|_| read(bytes))),
        _ => {
            let [plus, minus] = [(); 2].map(|()| {
                let increasing = std::iter::from_fn(|| Some(byte(bytes)).filter(|clock| *clock != 0));
                increasing.fold([0; 4], |[a, b, c, _], clock| [clock, a, b, c])
            });
            Value::Time(Time { offset: n as i32, plus, minus })
        }
    }
}
