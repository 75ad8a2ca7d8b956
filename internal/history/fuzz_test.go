package history

import (
	"reflect"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/role"
)

func FuzzDecodeList(f *testing.F) {
	f.Add(list{map[agent.ID]frontier{agent.Anyone().ID(): {[]authop.ID{{1}}, 7, 1_800_000_000}}, []authop.ID{{2}}}.encode())
	f.Add([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\x7f"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if first, ok := decodeList(raw); ok {
			if again, ok := decodeList(first.encode()); !ok || !reflect.DeepEqual(first, again) {
				t.Errorf("%v comes back as %v", first, again)
			}
		}
	})
}

func FuzzContext(f *testing.F) {
	context := Carry(Context{}, Original{authop.ID{1}, 2, 3})
	SetFollows(context, []Dependency{{agent.Anyone().ID(), authop.ID{4}, 5}})
	f.Add(bytesOf(context[carriesKey]))
	f.Add(bytesOf(context[followsKey]))
	f.Fuzz(func(t *testing.T, raw []byte) {
		context := role.Carried.Context()
		context[carriesKey], context[followsKey] = valueOf(raw), valueOf(raw)
		if original, _ := CarriedFrom(context); original.Rank < 0 || original.Rank > maxRank || len(Follows(context)) > MaxFollows {
			t.Errorf("out of bounds: %v, %v", original, Follows(context))
		}
	})
}
