//! Pictures of runs: variables, components and actions on one time axis, or one variable against another.

mod draw;
mod figure;
mod line;
mod sketch;

use std::sync::Once;

use figure::Figure;
use plotters::prelude::*;
pub use sketch::Sketch;
use tioa_lang::system::Cell;
use tioa_lang::{System, Type};

/// What a picture shows.
#[derive(Clone, Debug, Default)]
pub struct Contents {
    /// The variables, or parts of them. By default those that flow, and the small discrete ones.
    pub variables: Vec<String>,
    /// For a phase plot: the number across, and the number up.
    pub phase: Option<[String; 2]>,
}

/// The cells of a state, with arrays and tuples taken apart.
fn leaves(system: &System) -> Vec<Cell> {
    fn split(cell: Cell) -> Vec<Cell> {
        let Type::Tuple(fields) = &cell.ty else { return vec![cell] };
        let part = |(at, field): (usize, &tioa_lang::Field)| Cell {
            name: format!("{}.{}", cell.name, field.name),
            path: [cell.path.clone(), vec![at]].concat(),
            ty: field.ty.clone(),
            ..cell
        };
        fields.iter().enumerate().map(part).flat_map(Cell::entries).flat_map(split).collect()
    }
    system.cells().into_iter().flat_map(Cell::entries).flat_map(split).collect()
}

pub(crate) fn numbers(system: &System) -> Vec<Cell> {
    leaves(system).into_iter().filter(|cell| cell.ty.is_numeric()).collect()
}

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

impl Sketch<'_> {
    /// The bytes of its picture. `failure` names what goes wrong at the end of the run.
    pub fn render(&self, failure: Option<&str>, format: Format) -> Result<Vec<u8>, Error> {
        encode(&Figure::of(self), failure, format)
    }
}

fn encode(figure: &Figure, failure: Option<&str>, format: Format) -> Result<Vec<u8>, Error> {
    static FONT: Once = Once::new();
    // A bundled font makes the layout the same on every machine.
    FONT.call_once(|| _ = plotters::style::register_font(draw::FONT, FontStyle::Normal, dejavu::sans::regular()));
    let (width, height) = draw::size(figure);
    // The drawing library knows only whole pixels, so both kinds are drawn larger and then scaled down.
    match format {
        Format::Svg => {
            let mut text = String::new();
            draw::draw(
                &SVGBackend::with_string(&mut text, (10 * width, 10 * height)).into_drawing_area(),
                figure,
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
                figure,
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
