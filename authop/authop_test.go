package authop

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

var author, other = agent.Anyone(), agent.Generate().ID()

func samples(t testing.TB) (all []*Signed) {
	one, two := []ID{{1}}, []ID{{3}, {2}}
	caveats := []capability.Caveat{capability.Before(-9), {Key: "app", Test: capability.In, Values: []capability.Value{capability.Text("a"), capability.Int(1)}}}
	locks := []Lock{{other, two}, {author.ID(), one}}
	for _, op := range []Op{
		{Action: Init, Kind: Document, Suite: XWing, Witness: other},
		{Action: Add, Subject: other, Rights: capability.Writer, Heads: one},
		{Action: Delegate, Subject: other, Rights: capability.Reader, Scope: other, Caveats: caveats, Note: "link"},
		{Action: Remove, Subject: other, Ban: true, Keep: capability.Puller, Locks: locks, Drop: two},
		{Action: Remove, Subject: other, Ban: true, Keep: capability.Reader},
		{Action: Write, Heads: two, Payload: make([]byte, 300)},
		{Action: Revoke, Grant: ID{7}, Locks: locks},
		{Action: Consent, Subject: other, Rights: capability.Reader},
		{Action: Vouch, Ops: two},
		{Action: VouchContent, Ops: two, Heads: one},
		{Action: Write, Heads: one, Payload: []byte("x"), Context: map[string]capability.Value{"path": capability.Text("/a"), "n": capability.Int(2)}},
		{Action: Keys, Heads: one, Payload: []byte("k")},
	} {
		op.Group, op.Time, op.After, op.Route = other, 1_800_000_000, one, one
		signed, err := Sign(context.Background(), op, author)
		if err != nil {
			t.Fatalf("%s: %v", op.Action, err)
		}
		all = append(all, signed)
	}
	return all
}

func TestNoChangedByteGivesAValidOp(t *testing.T) {
	for _, op := range samples(t) {
		if err := op.Verify(); err != nil {
			t.Fatal(err)
		}
		for i := range op.Bytes {
			changed := bytes.Clone(op.Bytes)
			changed[i] ^= 1
			if read, err := Decode(changed); err == nil && read.Verify() == nil {
				t.Errorf("%s is valid with byte %d changed", op.Action, i)
			}
			if _, err := Decode(op.Bytes[:i]); !errors.Is(err, ErrMalformed) {
				t.Errorf("%s cut to %d bytes: %v", op.Action, i, err)
			}
		}
	}
}

func TestADirectAddFitsIn300Bytes(t *testing.T) {
	if size := len(samples(t)[1].Bytes); size > 300 {
		t.Errorf("an add with one head has %d bytes", size)
	}
}

func TestOpsThatCannotBeEncoded(t *testing.T) {
	for name, c := range map[string]struct {
		op   Op
		want error
	}{
		"foreign field":  {Op{Action: Vouch, Ban: true}, ErrMalformed},
		"no subject":     {Op{Action: Add, Rights: capability.Reader}, ErrMalformed},
		"invalid rights": {Op{Action: Add, Subject: other, Rights: capability.Of(capability.Read)}, ErrMalformed},
		"bad caveat":     {Op{Action: Add, Subject: other, Caveats: []capability.Caveat{{Test: "<"}}}, ErrMalformed},
		"long note":      {Op{Action: Add, Subject: other, Note: strings.Repeat("x", MaxNote+1)}, ErrTooLarge},
		"long route":     {Op{Action: Vouch, Route: make([]ID, MaxPath+1)}, ErrTooLarge},
		"large payload":  {Op{Action: Write, Payload: make([]byte, MaxSize)}, ErrTooLarge},
	} {
		c.op.Group = other
		if _, err := Sign(t.Context(), c.op, author); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func readBundle(data []byte) (ops [][]byte, names map[agent.ID]string, err error) {
	reader, err := NewBundleReader(bytes.NewReader(data))
	for err == nil {
		var op []byte
		if op, err = reader.Next(); err == nil {
			ops = append(ops, op)
		}
	}
	if errors.Is(err, io.EOF) {
		return ops, reader.Names, nil
	}
	return nil, nil, err
}

func sampleBundle(t testing.TB) []byte {
	var out bytes.Buffer
	writer := NewBundleWriter(&out)
	writer.Names = map[agent.ID]string{other: "team"}
	for _, op := range samples(t) {
		if err := writer.Add(op.Bytes); err != nil {
			t.Fatal(err)
		}
	}
	if err := writer.Close(); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestBundlesAreWholeOrRefused(t *testing.T) {
	data := sampleBundle(t)
	if ops, names, err := readBundle(data); err != nil || len(ops) != 12 || names[other] != "team" {
		t.Fatalf("%d ops, names %v, error %v", len(ops), names, err)
	}
	for size := 0; size < len(data); size += 7 {
		if _, _, err := readBundle(data[:size]); !errors.Is(err, ErrBundle) {
			t.Fatalf("cut to %d bytes: %v", size, err)
		}
	}
	for _, bad := range [][]byte{append(data, 0), []byte(bundleMagic + "\xff\xff\xff\xff")} {
		if _, _, err := readBundle(bad); !errors.Is(err, ErrBundle) {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, op := range samples(f) {
		f.Add(op.Bytes)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		stored := Op{After: []ID{{1}}, Heads: []ID{{2}}}
		storedErr := DecodeStored(&stored, data)
		checkPlainAgainstLibrary(t, data)
		op, err := Decode(data)
		if err != nil {
			return
		}
		if storedErr != nil {
			t.Fatal(storedErr)
		}
		if again, err := encoder.Marshal([][]byte{must(op.Body()), op.Signature}); err != nil || !bytes.Equal(again, data) {
			t.Fatalf("a second encoding of one op was accepted: %v", err)
		}
		stored.Payload = op.Payload
		if body, err := stored.Body(); err != nil || hashBody(body) != op.ID {
			t.Fatalf("the two decoders disagree: %v", err)
		}
	})
}

func FuzzBundle(f *testing.F) {
	f.Add(sampleBundle(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		if _, _, err := readBundle(data); err != nil && !errors.Is(err, ErrBundle) && !errors.Is(err, ErrNewerVersion) {
			t.Fatalf("untyped error: %v", err)
		}
	})
}

func BenchmarkDecode(b *testing.B) {
	data := samples(b)[1].Bytes
	b.Run("untrusted", func(b *testing.B) {
		for b.Loop() {
			if _, err := Decode(data); err != nil {
				b.Fatal(err)
			}
		}
	})
	b.Run("stored", func(b *testing.B) {
		var op Op
		for b.Loop() {
			if err := DecodeStored(&op, data); err != nil {
				b.Fatal(err)
			}
		}
	})
}
