// Package cborshape checks that CBOR has the layout of a Go type before it is
// decoded. The decoder makes room for a whole list at once and goes on past an
// item of the wrong type, so each byte of nonsense can cost it a hundred.
package cborshape

import "reflect"

// The major types of CBOR, and its null.
const (
	unsigned, byteString, textString, array = 0, 2, 3, 4

	null = 0xf6
)

// Fits reports whether data is one item laid out as the type that into points
// to, and each item of a list takes at least minItemSize bytes. The type is made
// of unsigned integers, strings, slices, which may be null, and structs whose
// first field is the "toarray" mark.
func Fits(data []byte, into any, minItemSize int) bool {
	r := reader{data, minItemSize}
	return r.item(reflect.TypeOf(into).Elem()) && len(r.rest) == 0
}

type reader struct {
	rest        []byte
	minItemSize int
}

func (r *reader) item(t reflect.Type) bool {
	if t.Kind() == reflect.Slice && len(r.rest) > 0 && r.rest[0] == null {
		return r.skip(1)
	}
	major, n, ok := r.head()
	switch {
	case !ok:
		return false
	case t.Kind() == reflect.Struct:
		return major == array && n == uint64(t.NumField()-1) && r.fields(t)
	case t.Kind() == reflect.String:
		return major == textString && r.skip(n)
	case t.Kind() != reflect.Slice:
		return major == unsigned
	case t.Elem().Kind() == reflect.Uint8:
		return major == byteString && r.skip(n)
	}
	return major == array && r.list(t.Elem(), n)
}

func (r *reader) fields(t reflect.Type) bool {
	for i := 1; i < t.NumField(); i++ {
		if !r.item(t.Field(i).Type) {
			return false
		}
	}
	return true
}

func (r *reader) list(t reflect.Type, n uint64) bool {
	for range n {
		if before := len(r.rest); !r.item(t) || before-len(r.rest) < r.minItemSize {
			return false
		}
	}
	return true
}

// head returns the next item's major type, and its number or length.
func (r *reader) head() (major byte, n uint64, ok bool) {
	const oneByte, eightBytes = 24, 27
	if len(r.rest) == 0 {
		return 0, 0, false
	}
	major, extra := r.rest[0]>>5, r.rest[0]&31
	if r.rest = r.rest[1:]; extra < oneByte {
		return major, uint64(extra), true
	}
	size := 1 << (extra - oneByte)
	if extra > eightBytes || size > len(r.rest) {
		return 0, 0, false
	}
	for _, b := range r.rest[:size] {
		n = n<<8 | uint64(b)
	}
	r.rest = r.rest[size:]
	return major, n, true
}

func (r *reader) skip(n uint64) bool {
	if n > uint64(len(r.rest)) {
		return false
	}
	r.rest = r.rest[n:]
	return true
}
