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
    // The drawing library knows only whole pixels, so both kinds are drawn larger and then scaled down.
    match format {
        Format::Svg => {
            let mut text = String::new();
            draw::draw(
                &SVGBackend::with_string(&mut text, (10 * width, 10 * height)).into_drawing_area(),
                &figure,
                failure,
                10,
            )?;
            let size = |zoom: u32| format!(r#"width="{}" height="{}""#, zoom * width, zoom * height);
            Ok(text.replacen(&size(10), &size(1), 1).into_bytes())
        }
        Format::Png => {
            let (width, height) = (2 * width as usize, 2 * height as usize);
            let mut large = vec![0; 12 * width * height];
            draw::draw(
                &BitMapBackend::with_buffer(&mut large, (2 * width as u32, 2 * height as u32)).into_drawing_area(),
                &figure,
                failure,
                4,
            )?;
            let average = |(y, x, channel): (usize, usize, usize)| {
                let corner = 3 * (4 * y * width + 2 * x) + channel;
                ([0, 3, 6 * width, 6 * width + 3].iter().map(|offset| u16::from(large[corner + offset])).sum::<u16>()
                    / 4) as u8
            };
            let pixels: Vec<u8> = itertools::iproduct!(0..height, 0..width, 0..3).map(average).collect();
            let mut bytes = Vec::new();
            let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
            encoder.set_color(png::ColorType::Rgb);
            encoder.write_header()?.write_image_data(&pixels)?;
            Ok(bytes)
        }
    }
}
