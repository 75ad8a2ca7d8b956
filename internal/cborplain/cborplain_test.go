package cborplain

import (
	"bytes"
	"math"
	"testing"

	"github.com/fxamacker/cbor/v2"
)

func TestNumbersHaveTheLibrarysFormAndNoOther(t *testing.T) {
	for _, n := range []uint64{0, 23, 24, 255, 256, 1<<16 - 1, 1 << 16, 1<<32 - 1, 1 << 32, math.MaxUint64} {
		shortest, err := cbor.Marshal(n)
		if err != nil || !bytes.Equal(AppendUint(nil, n), shortest) {
			t.Fatalf("%d is written as %x, and by the library as %x (%v)", n, AppendUint(nil, n), shortest, err)
		}
		forms := [][]byte{shortest}
		for extra, size := range []int{1, 2, 4, 8} {
			if size == 8 || n>>(8*size) == 0 {
				form := []byte{byte(oneByte + extra)}
				for i := size - 1; i >= 0; i-- {
					form = append(form, byte(n>>(8*i)))
				}
				forms = append(forms, form)
			}
		}
		for _, form := range forms {
			r, cut := NewReader(form), NewReader(form[:len(form)-1])
			if got := r.Uint(math.MaxUint64); got != n || r.Canonical() != bytes.Equal(form, shortest) {
				t.Errorf("%x is read as %d, canonical: %t", form, got, r.Canonical())
			}
			if cut.Uint(math.MaxUint64); !cut.Failed() {
				t.Errorf("%x is read without its last byte", form)
			}
		}
	}
}
