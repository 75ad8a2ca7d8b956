package cborshape

import (
	"bytes"
	"testing"

	"github.com/fxamacker/cbor/v2"
)

type record struct {
	_      struct{} `cbor:",toarray"`
	Number uint64
	Text   string
	List   [][]byte
}

var samples = map[string]bool{
	"\x83\x01\x61a\x81\x42ab":                          true,
	"\x83\x1b\x01\x00\x00\x00\x00\x00\x00\x00\x60\xf6": true,
	"":                             false,
	"\x82\x01\x60":                 false, // a field is missing
	"\x83\x01\x60\x80\x00":         false, // something follows
	"\x83\x20\x60\x80":             false, // a negative number
	"\x83\x01\x40\x80":             false, // bytes for text
	"\x83\x01\x60\x81\x82\x00\x00": false, // a list for bytes
	"\x83\x01\x60\x81\x41a":        false, // an item that is too small
	"\x83\x01\x60\x81\x43ab":       false, // cut short
	"\x83\x01\x60\x9f\xff":         false, // no length
	"\x83\x01\x60\x9b\xff\xff\xff\xff\xff\xff\xff\xff": false,
}

func TestFits(t *testing.T) {
	for data, want := range samples {
		if got := Fits([]byte(data), new(record), 3); got != want {
			t.Errorf("%x: got %v", data, got)
		}
	}
}

func FuzzWhatTheLibraryWritesFits(f *testing.F) {
	for data := range samples {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var read record
		fits := Fits(data, &read, 0)
		if cbor.Unmarshal(data, &read) != nil {
			return
		}
		if written, _ := cbor.Marshal(read); bytes.Equal(written, data) && !fits {
			t.Errorf("%x does not fit", data)
		}
	})
}
