//! Which of a table's first rows holds the column names.

use jointfit_base::error::{Result, input};
use jointfit_base::finding::Findings;
use jointfit_base::table::numbers;

/// How many rows that are not empty are looked at.
pub const SAMPLE: usize = 50;

/// A row's number in the file, and its cells.
pub type Row = (usize, Vec<String>);

/// The header is the fullest row before the data starts, and the first of equals. The data starts
/// at the first row that is over half full and holds a number.
pub fn find(sample: &[Row], chosen: Option<usize>, messages: &mut Findings) -> Result<usize> {
    if let Some(chosen) = chosen {
        return sample.iter().position(|(line, _)| *line == chosen).ok_or_else(|| {
            input!("header_row is {chosen}, but that row is empty or not among the first {SAMPLE}. \
                Give the row that holds the column names.")
        });
    }
    let filled = |(_, cells): &Row| cells.iter().filter(|cell| !cell.is_empty()).count();
    let width = sample
        .iter()
        .map(filled)
        .max()
        .filter(|&width| width > 0)
        .ok_or_else(|| input!("the file has no rows. Export it again."))?;
    let has_number = |row: &Row| row.1.iter().any(|cell| numbers::parse(cell).is_some());
    // A title may hold a number too, but a fuller row of words follows it.
    let is_title = |index: usize| {
        sample[index + 1..]
            .iter()
            .take(3)
            .any(|next| filled(next) > filled(&sample[index]) && !has_number(next))
    };
    let is_data = |&index: &usize| {
        2 * filled(&sample[index]) > width && has_number(&sample[index]) && !is_title(index)
    };
    let first_data = (0..sample.len()).find(is_data).unwrap_or(sample.len());
    let candidates = (0..first_data).filter(|&index| 2 * filled(&sample[index]) > width);
    let header = candidates
        .rev()
        .max_by_key(|&index| filled(&sample[index]))
        .unwrap_or(first_data);
    if header > 0 {
        let line = sample[header].0;
        messages.note(format!(
            "the column names were taken from row {line}, and what stands above it was skipped. If \
             that is wrong, set the key header_row."
        ));
    }
    Ok(header)
}
