//! Changes to a tree of values, which serves for both JSON and MessagePack.

use arbitrary::Arbitrary;
use rmpv::Value;
use serde::Serialize;

/// More would rarely leave anything that parses.
const MOST_EDITS: usize = 6;

const EDGES: [u64; 10] =
    [0, 1, 64, 65_536, 1 << 32, 1 << 40, i64::MAX as u64, 1 << 63, u64::MAX - 1, u64::MAX];

/// Real values by the name of their field, so that an id can be swapped for another that exists.
#[derive(Default)]
pub struct Words(Vec<(Value, Value)>);

#[derive(Arbitrary, Debug)]
enum Change {
    Number(u64),
    Edge(u8),
    Nudge(i8),
    Shift(u8),
    Negate,
    Float(f64),
    Flag(bool),
    Null,
    Text(String),
    Byte(u16, u8),
    Cut(u16),
    /// Another real value of a field with this name.
    Kin(u8),
    /// Another part of the same tree.
    Copy(u16),
    Remove(u8),
    Repeat(u8, u8),
    Swap(u8, u8),
}

#[derive(Arbitrary, Debug)]
pub struct Edits {
    /// Each is for the node at that place, counting parents first.
    changes: Vec<(u16, Change)>,
    /// One time in eight, a byte of the encoded result is overwritten: the chance, place and byte.
    damage: (u8, u16, u8),
}

fn tree(value: &impl Serialize) -> Value {
    serde_json::from_value(serde_json::to_value(value).unwrap()).unwrap()
}

/// Each child, with the name of its field if it has one.
fn children(value: &mut Value) -> Vec<(Option<&Value>, &mut Value)> {
    match value {
        Value::Array(items) => items.iter_mut().map(|item| (None, item)).collect(),
        Value::Map(fields) => fields.iter_mut().map(|(name, item)| (Some(&*name), item)).collect(),
        _ => Vec::new(),
    }
}

fn size(value: &mut Value) -> usize {
    1 + children(value).into_iter().map(|(_, child)| size(child)).sum::<usize>()
}

/// The node at `place`, and the name of the nearest field that holds it.
fn find(mut node: &mut Value, place: u16) -> (Value, &mut Value) {
    let mut left = usize::from(place) % size(node);
    let mut field = Value::Nil;
    while left > 0 {
        left -= 1;
        let mut rest = children(node).into_iter();
        let (name, child) = loop {
            let (name, child) = rest.next().unwrap();
            match left.checked_sub(size(child)) {
                Some(beyond) => left = beyond,
                None => break (name, child),
            }
        };
        field = name.cloned().unwrap_or(field);
        node = child;
    }
    (field, node)
}

impl Words {
    pub fn learn(&mut self, value: &impl Serialize) {
        self.learn_from(&Value::Nil, &mut tree(value));
    }

    fn learn_from(&mut self, field: &Value, value: &mut Value) {
        for (name, child) in children(value) {
            let word = (name.unwrap_or(field).clone(), child.clone());
            self.learn_from(&word.0, child);
            if !self.0.contains(&word) {
                self.0.push(word);
            }
        }
    }

    fn kin(&self, field: &Value, choice: u8) -> Option<Value> {
        let kin: Vec<_> = self.0.iter().filter(|(name, _)| name == field).collect();
        kin.get(usize::from(choice).checked_rem(kin.len())?).map(|(_, value)| value.clone())
    }
}

impl Change {
    fn reorder<T: Clone>(&self, items: &mut Vec<T>) {
        let length = items.len();
        let at = |place: &u8| usize::from(*place) % length;
        match self {
            _ if length == 0 => {}
            Self::Remove(place) => drop(items.remove(at(place))),
            Self::Repeat(place, times) if length < 256 => {
                items.extend(vec![items[at(place)].clone(); usize::from(times % 40) + 1]);
            }
            Self::Swap(one, other) => items.swap(at(one), at(other)),
            Self::Cut(length) => items.truncate(usize::from(*length) % items.len()),
            _ => {}
        }
    }

    fn splice(&self, bytes: &mut Vec<u8>) {
        match (self, bytes.len()) {
            (Self::Byte(place, byte), length @ 1..) => bytes[usize::from(*place) % length] = *byte,
            _ => self.reorder(bytes),
        }
    }

    fn apply(&self, root: &mut Value, place: u16, words: &Words) {
        let copied =
            if let Self::Copy(from) = self { Some(find(root, *from).1.clone()) } else { None };
        // A number in place of something else only ever meets the parser.
        let numeric =
            matches!(self, Self::Edge(_) | Self::Nudge(_) | Self::Shift(_) | Self::Negate);
        let mut onward = (0..if numeric { 32 } else { 0 }).map(|step| place.wrapping_add(step));
        let place = onward.find(|place| find(root, *place).1.is_number()).unwrap_or(place);
        let (field, node) = find(root, place);
        let number = node.as_u64().or(node.as_i64().map(i64::cast_unsigned)).unwrap_or(0);
        let replacement = match self {
            Self::Number(number) => Some((*number).into()),
            Self::Edge(edge) => Some(EDGES[usize::from(*edge) % EDGES.len()].into()),
            Self::Nudge(step) => Some(number.wrapping_add_signed((*step).into()).into()),
            Self::Shift(bits) => Some(number.rotate_left((*bits).into()).into()),
            Self::Negate => Some(number.cast_signed().wrapping_neg().into()),
            Self::Float(float) => Some((*float).into()),
            Self::Flag(flag) => Some((*flag).into()),
            Self::Null => Some(Value::Nil),
            Self::Text(text) => Some(text.as_str().into()),
            Self::Kin(choice) => words.kin(&field, *choice),
            _ => copied,
        };
        match (replacement, node) {
            (Some(replacement), node) => *node = replacement,
            (None, Value::Array(items)) => self.reorder(items),
            (None, Value::Map(fields)) => self.reorder(fields),
            (None, Value::Binary(bytes)) => self.splice(bytes),
            (None, Value::String(text)) => {
                let mut bytes = text.as_bytes().to_vec();
                self.splice(&mut bytes);
                *text = String::from_utf8_lossy(&bytes).into();
            }
            _ => {}
        }
    }
}

impl Edits {
    fn apply(&self, mut root: Value, words: &Words, encode: impl Fn(&Value) -> Vec<u8>) -> Vec<u8> {
        for (place, change) in self.changes.iter().take(MOST_EDITS) {
            change.apply(&mut root, *place, words);
        }
        let mut bytes = encode(&root);
        if let (224.., place, byte) = self.damage {
            Change::Byte(place, byte).splice(&mut bytes);
        }
        bytes
    }

    pub fn json(&self, value: &impl Serialize, words: &Words) -> Vec<u8> {
        self.apply(tree(value), words, |root| serde_json::to_vec(root).unwrap())
    }

    pub fn message_pack(&self, value: Value) -> Vec<u8> {
        self.apply(value, &Words::default(), |root| {
            let mut bytes = Vec::new();
            rmpv::encode::write_value(&mut bytes, root).unwrap();
            bytes
        })
    }
}
