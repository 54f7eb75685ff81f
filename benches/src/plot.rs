//! Line plots on logarithmic axes, as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::prelude::*;

use crate::units::number;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
];

/// Some figure against the number of rows.
pub struct Plot {
    pub title: String,
    unit: fn(f64) -> String,
    lines: Vec<(&'static str, Vec<(f64, f64)>)>,
}

impl Plot {
    pub fn new(title: String, unit: fn(f64) -> String) -> Self {
        Self { title, unit, lines: Vec::new() }
    }

    pub fn add(&mut self, line: &'static str, rows: usize, value: f64) {
        let point = (rows as f64, value);
        match self.lines.iter_mut().find(|(name, _)| *name == line) {
            Some((_, points)) => points.push(point),
            None => self.lines.push((line, vec![point])),
        }
    }

    pub fn has_lines(&self) -> bool {
        self.lines.iter().any(|(_, points)| points.len() > 1)
    }

    pub fn draw(&self, file: &Path) -> Result<()> {
        let points = || self.lines.iter().flat_map(|(_, points)| points);
        let span = |of: fn(&(f64, f64)) -> f64| {
            (points().map(of).fold(f64::INFINITY, f64::min), points().map(of).fold(0.0, f64::max))
        };
        let (rows, values) = (span(|point| point.0), span(|point| point.1));
        let decades = 10_f64.powf(values.0.log10().floor())..10_f64.powf(values.1.log10().ceil());

        let canvas = SVGBackend::new(file, (640, 320)).into_drawing_area();
        canvas.fill(&WHITE)?;
        let canvas = canvas.titled(&self.title, ("sans-serif", 18))?;
        let (left, legend) = canvas.split_horizontally(480);
        let mut chart = ChartBuilder::on(&left)
            .margin(12)
            .x_label_area_size(36)
            .y_label_area_size(56)
            .build_cartesian_2d((rows.0 / 1.4..rows.1 * 1.4).log_scale(), decades.log_scale())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_labels(5)
            .y_labels(8)
            .label_style(("sans-serif", 14))
            .x_desc("rows")
            .x_label_formatter(&|&rows| number(rows))
            .y_label_formatter(&|&value| (self.unit)(value))
            .draw()?;

        for (((name, points), colour), y) in self.lines.iter().zip(COLOURS).zip((24..).step_by(22))
        {
            let style = colour.filled().stroke_width(2);
            chart.draw_series(LineSeries::new(points.iter().copied(), style).point_size(3))?;
            legend.draw(&PathElement::new([(0, y + 6), (18, y + 6)], style))?;
            legend.draw(&Text::new(*name, (24, y), ("sans-serif", 15)))?;
        }
        Ok(canvas.present()?)
    }
}
