//! Pictures of a run: its continuous variables, its modes and its actions, on one time axis.

mod data;
mod draw;

use std::sync::Once;

use data::Figure;
use plotters::prelude::*;
use tioa_lang::System;

use crate::Recording;

/// A kind of picture file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Scalable, with its text as text.
    Svg,
    /// At twice the screen's resolution.
    Png,
}

/// Why a picture could not be drawn.
pub type Error = Box<dyn std::error::Error + Send + Sync>;

/// The bytes of a picture of a run. `failure` names what goes wrong at its end.
pub fn render(system: &System, run: &Recording, failure: Option<&str>, format: Format) -> Result<Vec<u8>, Error> {
    static FONT: Once = Once::new();
    // A bundled font makes the layout the same on every machine.
    FONT.call_once(|| _ = plotters::style::register_font(draw::FONT, FontStyle::Normal, dejavu::sans::regular()));
    let figure = Figure::of(system, run);
    let (width, height) = draw::size(&figure);
    match format {
        Format::Svg => {
            let mut text = String::new();
            draw::draw(&SVGBackend::with_string(&mut text, (width, height)).into_drawing_area(), &figure, failure, 1)?;
            Ok(text.into_bytes())
        }
        Format::Png => {
            let (width, height) = (2 * width, 2 * height);
            let mut pixels = vec![0; (3 * width * height) as usize];
            draw::draw(&BitMapBackend::with_buffer(&mut pixels, (width, height)).into_drawing_area(), &figure, failure, 2)?;
            let mut bytes = Vec::new();
            let mut encoder = png::Encoder::new(&mut bytes, width, height);
            encoder.set_color(png::ColorType::Rgb);
            encoder.write_header()?.write_image_data(&pixels)?;
            Ok(bytes)
        }
    }
}
