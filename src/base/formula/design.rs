//! Named columns of numbers.

#[derive(Clone, Debug, Default)]
pub struct Design {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
}

impl Design {
    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn push(&mut self, name: impl Into<String>, column: Vec<f64>) {
        self.names.push(name.into());
        self.columns.push(column);
    }

    /// It must have a column.
    pub fn matrix(&self) -> nalgebra::DMatrix<f64> {
        nalgebra::DMatrix::from_vec(self.columns[0].len(), self.width(), self.columns.concat())
    }

    /// These rows, which may repeat.
    pub fn select(&self, rows: &[usize]) -> Self {
        Self {
            names: self.names.clone(),
            columns: self
                .columns
                .iter()
                .map(|column| rows.iter().map(|&row| column[row]).collect())
                .collect(),
        }
    }
}

/// One factor of a column's name, such as `time` or `drug[ddI]` in `time:drug[ddI]`.
#[derive(Clone, Copy)]
pub struct Piece<'a> {
    pub name: &'a str,
    pub level: Option<&'a str>,
}

/// Takes a column's name apart again.
pub fn term_pieces(term: &str) -> impl Iterator<Item = Piece<'_>> {
    let mut depth = 0_i32;
    let outside_brackets = move |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ':' && depth == 0
    };
    term.split(outside_brackets).map(|piece| {
        match piece
            .strip_suffix(']')
            .and_then(|piece| piece.split_once('['))
        {
            Some((name, level)) => Piece {
                name,
                level: Some(level),
            },
            None => Piece {
                name: piece,
                level: None,
            },
        }
    })
}
