package wire

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"reflect"
	"testing"

	"github.com/kith/kith/authop"
	"github.com/kith/kith/sync/internal/reconcile"
)

func read(data []byte) (Frame, int, error) { return Read(bufio.NewReader(bytes.NewReader(data))) }

func TestOpsSurviveFraming(t *testing.T) {
	var ops, back [][]byte
	for i, size := range []int{minOp, 300, FrameTarget, 70_000, 70_000, authop.MaxRemovalSize, 100} {
		ops = append(ops, bytes.Repeat([]byte{byte(i)}, size))
	}
	for _, sent := range OpFrames(ops) {
		data := sent.Append(nil)
		f, size, err := read(data)
		if err != nil || size != len(data) {
			t.Fatalf("read %d of %d bytes: %v", size, len(data), err)
		}
		if back, err = AppendOps(back, f.Body); err != nil {
			t.Fatal(err)
		}
	}
	if !reflect.DeepEqual(back, ops) {
		t.Error("the ops changed on the way")
	}
}

func TestSummariesSurviveFraming(t *testing.T) {
	set := make([]reconcile.Tag, 40_000)
	for i := range set {
		set[i] = reconcile.Salt{}.Tag([32]byte{byte(i), byte(i >> 8)})
	}
	for _, symbols := range []int{40, 10_000, len(set)} {
		sent := reconcile.Summarize(set, symbols)
		var back reconcile.Summary
		for _, sent := range SummaryFrames(sent) {
			f, _, err := read(sent.Append(nil))
			if err = errors.Join(err, Extend(&back, f, len(set))); err != nil {
				t.Fatal(err)
			}
		}
		if !reflect.DeepEqual(back, sent) {
			t.Errorf("a summary for %d symbols changed on the way", symbols)
		}
	}
}

func TestBadFrames(t *testing.T) {
	for name, c := range map[string]struct {
		data string
		want error
	}{
		"nothing":           {"", io.EOF},
		"unknown kind":      {"GET / HTTP/1.1", ErrMalformed},
		"no length":         {"\x03", io.ErrUnexpectedEOF},
		"short body":        {"\x03\x05ab", io.ErrUnexpectedEOF},
		"huge ops":          {"\x03\xff\xff\xff\x7f", ErrMalformed},
		"large hello":       {"\x01\x81\x80\x04", ErrMalformed},
		"endless length":    {"\x03\x80\x80\x80\x80\x80\x80", ErrMalformed},
		"ping with a cargo": {"\x08\x01a", ErrMalformed},
	} {
		if _, _, err := read([]byte(c.data)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func FuzzFrames(f *testing.F) {
	f.Add(Encode(&Hello{Version: Version, Salt: make([]byte, 16), Keys: []Key{{ID: []byte{1}}}}).Append(nil))
	f.Add(Encode(&Welcome{Version: Version, Resumed: true}).Append(nil))
	f.Add(Encode(&End{Step: StepLack, Mark: 7}).Append(Encode(&Stop{CodeBusy}).Append(nil)))
	f.Add(OpFrames([][]byte{make([]byte, minOp)})[0].Append(nil))
	tags := make([]reconcile.Tag, 20)
	f.Add(SummaryFrames(reconcile.Summarize(tags, 4))[0].Append(nil))
	f.Add(SummaryFrames(reconcile.Summary{Tags: tags})[0].Append(nil))
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 64
		r := bufio.NewReader(bytes.NewReader(data))
		var summary reconcile.Summary
		for taken := 0; ; {
			frame, size, err := Read(r)
			if err != nil {
				break
			}
			if taken += size; taken > len(data) {
				t.Fatalf("took %d bytes of %d", taken, len(data))
			}
			switch frame.Kind {
			case KindOps:
				_, err = AppendOps(nil, frame.Body)
			case KindTags, KindSymbols:
				err = Extend(&summary, frame, limit)
			default:
				for _, m := range []Message{&Hello{}, &Welcome{}, &End{}, &Stop{}} {
					err = errors.Join(err, Decode(frame, m))
				}
			}
			if err != nil && !errors.Is(err, ErrMalformed) {
				t.Fatalf("an error of no known kind: %v", err)
			}
		}
		if len(summary.Tags)+len(summary.Symbols) > limit {
			t.Fatal("a summary passed its limit")
		}
		reconcile.Compare(tags, summary)
	})
}
