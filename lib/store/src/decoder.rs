//! Reads the MessagePack that `rmp_serde` writes, going by the type that is asked for.
//!
//! `rmp_serde`'s own reader goes by the bytes, so for every stored type it compiles a way to read it from
//! each kind of value, field names included. This one reads a struct only as an array and a number only
//! as a number, and hands to `rmp_serde` what must describe itself. `docs/performance.md` has the gain.

use std::fmt::Display;

use rmp::{Marker, decode as read};
use serde::de::value::Error;
use serde::de::{self, DeserializeSeed, Deserializer, Error as _, Visitor};

type Result<T> = std::result::Result<T, Error>;

/// How deep arrays, maps and variants may nest.
const DEPTH: u16 = 1024;

pub(crate) struct Decoder<'de> {
    rest: &'de [u8],
    depth: u16,
}

#[cold]
fn expected(what: &str, cause: &dyn Display) -> Error {
    Error::custom(format_args!("expected {what}: {cause}"))
}

impl<'de> Decoder<'de> {
    pub fn new(bytes: &'de [u8]) -> Self {
        Self { rest: bytes, depth: 0 }
    }

    #[inline]
    fn peek(&self) -> Option<Marker> {
        self.rest.first().copied().map(Marker::from_u8)
    }

    #[inline]
    fn take_nil(&mut self) -> bool {
        self.peek() == Some(Marker::Null) && read::read_nil(&mut self.rest).is_ok()
    }

    fn boolean(&mut self) -> Result<bool> {
        read::read_bool(&mut self.rest).map_err(|error| expected("true or false", &error))
    }

    fn unsigned(&mut self) -> Result<u64> {
        read::read_int(&mut self.rest).map_err(|error| expected("an unsigned number", &error))
    }

    fn signed(&mut self) -> Result<i64> {
        read::read_int(&mut self.rest).map_err(|error| expected("a number", &error))
    }

    fn take(&mut self, length: u32) -> Result<&'de [u8]> {
        self.rest.split_off(..length as usize).ok_or_else(|| Error::custom("it is cut short"))
    }

    fn binary(&mut self) -> Result<&'de [u8]> {
        let length = read::read_bin_len(&mut self.rest).map_err(|error| expected("bytes", &error));
        self.take(length?)
    }

    fn text(&mut self) -> Result<&'de str> {
        let length = read::read_str_len(&mut self.rest).map_err(|error| expected("text", &error));
        str::from_utf8(self.take(length?)?).map_err(|error| expected("text", &error))
    }

    fn array(&mut self) -> Result<Items<'_, 'de>> {
        let length = read::read_array_len(&mut self.rest);
        self.enter(length.map_err(|error| expected("an array", &error))?)
    }

    fn map(&mut self) -> Result<Items<'_, 'de>> {
        let length = read::read_map_len(&mut self.rest);
        self.enter(length.map_err(|error| expected("a map", &error))?)
    }

    /// A variant with data is a map from its name to that data. One without is only its name.
    fn variant(&mut self) -> Result<Items<'_, 'de>> {
        if self.peek() == Some(Marker::FixMap(1)) { self.map() } else { self.enter(0) }
    }

    fn enter(&mut self, left: u32) -> Result<Items<'_, 'de>> {
        if self.depth == DEPTH {
            return Err(Error::custom(format_args!("it nests more than {DEPTH} deep")));
        }
        self.depth += 1;
        Ok(Items { decoder: self, left })
    }
}

/// What is left of an array, a map or a variant.
struct Items<'a, 'de> {
    decoder: &'a mut Decoder<'de>,
    left: u32,
}

impl Items<'_, '_> {
    #[inline]
    fn next(&mut self) -> bool {
        self.left.checked_sub(1).map(|left| self.left = left).is_some()
    }

    #[inline]
    fn end(self) -> Result<()> {
        self.decoder.depth -= 1;
        match self.left {
            0 => Ok(()),
            left => Err(Error::custom(format_args!("it has {left} more items than its type"))),
        }
    }

    #[inline]
    fn variant_data(&mut self) -> Result<()> {
        if self.next() { Ok(()) } else { Err(Error::custom("a variant lacks its data")) }
    }
}

macro_rules! scalars {
    ($($($method:ident)+ => $visit:ident($read:ident);)+) => {$($(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
            visitor.$visit(self.$read()?)
        }
    )+)+};
}

macro_rules! arrays {
    ($($method:ident($($ignored:ty),*))+) => {$(
        fn $method<V: Visitor<'de>>(self, $(_: $ignored,)* visitor: V) -> Result<V::Value> {
            let mut items = self.array()?;
            let value = visitor.visit_seq(&mut items)?;
            items.end()?;
            Ok(value)
        }
    )+};
}

macro_rules! by_rmp_serde {
    ($($method:ident($($argument:ident: $type:ty)?))+) => {$(
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)? visitor: V) -> Result<V::Value> {
            let mut reader = rmp_serde::Deserializer::new(&mut self.rest);
            reader.$method($($argument,)? visitor).map_err(Error::custom)
        }
    )+};
}

impl<'de> Deserializer<'de> for &mut Decoder<'de> {
    type Error = Error;

    scalars! {
        deserialize_bool => visit_bool(boolean);
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 => visit_u64(unsigned);
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 => visit_i64(signed);
        deserialize_char deserialize_str deserialize_string deserialize_identifier => visit_borrowed_str(text);
        deserialize_bytes deserialize_byte_buf => visit_borrowed_bytes(binary);
    }

    arrays! {
        deserialize_seq()
        deserialize_tuple(usize)
        deserialize_tuple_struct(&'static str, usize)
        deserialize_struct(&'static str, &'static [&'static str])
    }

    by_rmp_serde! {
        deserialize_any() deserialize_ignored_any()
        deserialize_f32() deserialize_f64() deserialize_u128() deserialize_i128()
        deserialize_unit() deserialize_unit_struct(name: &'static str)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        if self.take_nil() { visitor.visit_none() } else { visitor.visit_some(self) }
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value> {
        let mut items = self.map()?;
        let value = visitor.visit_map(&mut items)?;
        items.end()?;
        Ok(value)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value> {
        let mut items = self.variant()?;
        let value = visitor.visit_enum(&mut items)?;
        items.end()?;
        Ok(value)
    }

    fn is_human_readable(&self) -> bool {
        false
    }
}

impl<'de> de::SeqAccess<'de> for Items<'_, 'de> {
    type Error = Error;

    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>> {
        if self.next() { Ok(Some(seed.deserialize(&mut *self.decoder)?)) } else { Ok(None) }
    }

    fn size_hint(&self) -> Option<usize> {
        Some(self.decoder.rest.len().min(self.left as usize))
    }
}

impl<'de> de::MapAccess<'de> for Items<'_, 'de> {
    type Error = Error;

    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value> {
        seed.deserialize(&mut *self.decoder)
    }
}

impl<'de> de::EnumAccess<'de> for &mut Items<'_, 'de> {
    type Error = Error;
    type Variant = Self;

    fn variant_seed<V: DeserializeSeed<'de>>(self, seed: V) -> Result<(V::Value, Self)> {
        Ok((seed.deserialize(&mut *self.decoder)?, self))
    }
}

impl<'de> de::VariantAccess<'de> for &mut Items<'_, 'de> {
    type Error = Error;

    fn unit_variant(self) -> Result<()> {
        Ok(())
    }

    fn newtype_variant_seed<T: DeserializeSeed<'de>>(self, seed: T) -> Result<T::Value> {
        self.variant_data()?;
        seed.deserialize(&mut *self.decoder)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value> {
        self.variant_data()?;
        self.decoder.deserialize_seq(visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, _: &[&str], visitor: V) -> Result<V::Value> {
        self.tuple_variant(0, visitor)
    }
}
