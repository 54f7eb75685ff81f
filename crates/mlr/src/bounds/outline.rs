//! Where a shape lies, from its extended well-known binary form.

use crate::cancel::Poll;

/// The reference systems of longitude and latitude on the earth that are known here. A shape with
/// none, 0, becomes the first.
pub const EARTHLY_SYSTEMS: [u32; 4] = [4326, 4269, 4258, 0];

/// The box round a shape whose edges are straight, in x and y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outline {
    pub low: [f64; 2],
    pub high: [f64; 2],
    system: u32,
}

struct Reader<'a> {
    bytes: &'a [u8],
    is_little_endian: bool,
}

impl Reader<'_> {
    /// The next number's bytes, the lowest first.
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (&(mut taken), rest) = self.bytes.split_first_chunk()?;
        self.bytes = rest;
        if !self.is_little_endian {
            taken.reverse();
        }
        Some(taken)
    }

    fn count(&mut self) -> Option<u32> {
        self.take().map(u32::from_le_bytes)
    }

    /// The number of a shape's members, rings or points, unless it has none.
    fn parts(&mut self) -> Option<u32> {
        self.count().filter(|&count| count > 0)
    }
}

impl Outline {
    /// `None` for a shape that is curved, has a coordinate that is not finite, or is empty in any part.
    /// PostGIS may give NULL for the distance from a collection with an empty member.
    pub fn of(bytes: &[u8], poll: Poll) -> Option<Self> {
        const HAS_Z: u32 = 1 << 31;
        const HAS_M: u32 = 1 << 30;
        const HAS_SYSTEM: u32 = 1 << 29;
        let mut outline = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2], system: 0 };
        let mut reader = Reader { bytes, is_little_endian: true };
        // The members of a collection follow its header, so there is no need to count them.
        while let Some([order]) = reader.take() {
            reader.is_little_endian = order == 1;
            let header = reader.count()?;
            if header & HAS_SYSTEM != 0 {
                outline.system = reader.count()?;
            }
            let kind = header & !(HAS_Z | HAS_M | HAS_SYSTEM);
            let lists = match kind {
                1 | 2 => 1,
                3 => reader.parts()?,
                4..=7 => reader.parts().map(|_| 0)?,
                _ => return None,
            };
            for _ in 0..lists {
                for _ in 0..if kind == 1 { 1 } else { reader.parts()? } {
                    poll();
                    outline.add(&mut reader, (header & (HAS_Z | HAS_M)).count_ones())?;
                }
            }
        }
        (outline.low[0] <= outline.high[0]).then_some(outline)
    }

    fn add(&mut self, reader: &mut Reader, further_axes: u32) -> Option<()> {
        for (low, high) in self.low.iter_mut().zip(&mut self.high) {
            let coordinate = reader.take().map(f64::from_le_bytes).filter(|it| it.is_finite())?;
            (*low, *high) = (low.min(coordinate), high.max(coordinate));
        }
        (0..further_axes).try_for_each(|_| reader.take::<8>().map(drop))
    }

    /// For a shape on the earth that is not too large, a circle that holds it: its middle in degrees,
    /// and its radius in radians. The circle holds the arcs between its points too, as a box does not.
    pub fn cap(&self) -> Option<([f64; 2], f64)> {
        const MOST_RADIUS: f64 = 0.2;
        let halves = [0, 1].map(|axis| 0.5 * (self.high[axis] - self.low[axis]));
        let radius = halves[0].hypot(halves[1]).to_radians() * (1.0 + 1e-9);
        let is_on_earth =
            EARTHLY_SYSTEMS.contains(&self.system) && self.low[1] >= -90.0 && self.high[1] <= 90.0;
        let middle = [0, 1].map(|axis| self.low[axis] + halves[axis]);
        (is_on_earth && radius <= MOST_RADIUS).then_some((middle, radius))
    }
}
