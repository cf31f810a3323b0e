//! From SVG to a PNG at 300 dpi.

use super::Drawing;
use jointfit_base::error::{Error, Result};
use resvg::{tiny_skia, usvg};
use std::sync::{Arc, LazyLock};

const DOTS_PER_INCH: u32 = 300;

/// Only the font that is compiled in, so that every machine draws the same pixels.
static FONTS: LazyLock<usvg::FontdbResolver> = LazyLock::new(|| {
    usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_source(usvg::fontdb::Source::Binary(Arc::new(
            dejavu::sans::regular(),
        )));
        fonts
    })
});

impl Drawing {
    /// Returns the PNG for a figure this many twips wide, and keeps its hexadecimal form for RTF.
    pub fn rasterise(&mut self, twips: u32) -> Result<Vec<u8>> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::Runtime(format!("a figure cannot be rasterised: {cause}."))
        };
        let resolvers = usvg::Resolvers {
            font: &*FONTS,
            ..usvg::Resolvers::default()
        };
        let tree = usvg::Tree::from_str(&self.svg, &usvg::Options::default(), &resolvers)
            .map_err(|cause| failed(&cause))?;
        self.png_width = (twips * DOTS_PER_INCH).div_ceil(1440);
        self.png_height = (self.png_width * self.height).div_ceil(self.width);
        let mut picture = tiny_skia::Pixmap::new(self.png_width, self.png_height)
            .ok_or_else(|| failed(&"it is empty"))?;
        picture.fill(tiny_skia::Color::WHITE);
        let scale = self.png_width as f32 / self.width as f32;
        resvg::render(
            &tree,
            tiny_skia::Transform::from_scale(scale, scale),
            &mut picture.as_mut(),
        );
        let png = encode(&picture).map_err(|cause| failed(&cause))?;
        self.png = png
            .chunks(64)
            .map(|line| hex::encode(line) + "\n")
            .collect();
        Ok(png)
    }
}

fn encode(picture: &tiny_skia::Pixmap) -> std::result::Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, picture.width(), picture.height());
    let per_metre = (f64::from(DOTS_PER_INCH) / 0.0254).round() as u32;
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    encoder.set_deflate_compression(png::DeflateCompression::Level(4));
    encoder.set_filter(png::Filter::NoFilter);
    let opaque: Vec<[u8; 3]> = picture
        .data()
        .as_chunks::<4>()
        .0
        .iter()
        .map(|&[red, green, blue, _]| [red, green, blue])
        .collect();
    let mut writer = encoder.write_header()?;
    writer.write_image_data(opaque.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}
