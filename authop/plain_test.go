package authop

import (
	"bytes"
	"reflect"
	"slices"
	"testing"
)

// checkPlainAgainstLibrary reports whether data is a plain op.
func checkPlainAgainstLibrary(t *testing.T, data []byte) bool {
	t.Helper()
	plain := decodePlain(data)
	if plain == nil {
		return false
	}
	if want, err := decodeAny(data); err != nil || !reflect.DeepEqual(plain, want) {
		t.Fatalf("%x is read as the plain op %+v; the library has %+v and %v", data, plain, want, err)
	}
	return true
}

// Replicas must agree on which ops are valid, whichever decoder they go through.
func TestThePlainDecoderAcceptsNothingThatTheLibraryRefuses(t *testing.T) {
	base := samples(t)[1]
	common := Op{Group: base.Group, Author: base.Author, Time: 1 << 31, After: []ID{{1}, {2}}, Route: []ID{{4}, {3}}}
	for _, action := range []Action{Add, Delegate, Remove, Keys, Write} {
		op := common
		switch op.Action = action; {
		case action.IsGrant():
			op.Subject, op.Rights, op.Scope, op.Note, op.Heads = base.Subject, base.Rights, base.Group, "note", []ID{{5}, {6}}
		case action == Remove:
			op.Subject, op.Ban = base.Subject, true
		default:
			op.Heads, op.Payload = []ID{{5}, {6}}, []byte("payload")
		}
		wrap := func(body []byte) []byte { return must(encoder.Marshal([][]byte{body, base.Signature})) }
		body := must(op.Body())
		whole := wrap(body)
		if !checkPlainAgainstLibrary(t, whole) {
			t.Fatalf("a plain %s is left to the library", action)
		}
		for at := range whole {
			changed := bytes.Clone(whole)
			for _, flip := range []byte{1, 2, 3, 4, 8, 0x10, 0x18, 0x20, 0x40, 0x60, 0x80, 0xa0, 0xc0, 0xe0, whole[at]} {
				changed[at] = whole[at] ^ flip
				checkPlainAgainstLibrary(t, changed)
			}
		}
		for at, first := range body {
			longer := []byte{first&^31 | 24, first & 31}
			if first&31 == 24 {
				longer = []byte{first + 1, 0}
			}
			checkPlainAgainstLibrary(t, wrap(slices.Concat(body[:at], longer, body[at+1:])))
			checkPlainAgainstLibrary(t, wrap(slices.Concat(body[:at], []byte{0}, body[at:])))
			checkPlainAgainstLibrary(t, wrap(body[:at]))
		}
		checkPlainAgainstLibrary(t, wrap(append(body, 0)))
		checkPlainAgainstLibrary(t, append(whole, 0))
	}
}
