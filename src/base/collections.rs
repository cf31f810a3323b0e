//! What the standard collections lack.

/// The item's place in a short list, to whose end it is added if it is new.
pub fn place_in<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter()
        .position(|known| *known == item)
        .unwrap_or_else(|| {
            list.push(item);
            list.len() - 1
        })
}

/// The distinct values in increasing order. None may be NaN.
pub fn distinct<T: PartialOrd>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut values: Vec<T> = values.into_iter().collect();
    values.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    values.dedup();
    values
}

/// The items whose condition holds.
pub fn those<T>(items: impl IntoIterator<Item = (bool, T)>) -> Vec<T> {
    items
        .into_iter()
        .filter_map(|(applies, item)| applies.then_some(item))
        .collect()
}

/// The value in each group, if every group from 0 on has just one.
pub fn by_group<T: PartialEq + Copy>(
    values: impl IntoIterator<Item = T>,
    groups: &[usize],
) -> Option<Vec<T>> {
    let mut found = vec![None; groups.iter().max()? + 1];
    for (value, &group) in values.into_iter().zip(groups) {
        if *found[group].get_or_insert(value) != value {
            return None;
        }
    }
    found.into_iter().collect()
}
