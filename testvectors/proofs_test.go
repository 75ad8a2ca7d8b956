package testvectors

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

func TestProofs(t *testing.T) {
	for _, v := range load[struct {
		Name, Failure string
		Bytes         blob
		Time          int64
		Context       map[string]capability.Value
	}](t, "proofs.json") {
		want := map[string]error{"proof": kith.ErrBadProof, "bundle": authop.ErrBundle}[v.Failure]
		if _, err := kith.VerifyProof(bytes.NewReader(v.Bytes), kith.At(time.Unix(v.Time, 0)), kith.With(v.Context)); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", v.Name, err, want)
		}
	}
}
