package authop

import (
	"errors"
	"maps"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/cborplain"
)

// An idList is measured before room is made for it: an id takes 32 bytes of
// memory, and a list of empty strings only one each.
type idList []ID

func (l *idList) UnmarshalCBOR(item []byte) error {
	r := cborplain.NewReader(item)
	if *l = readIDs(&r, nil); r.Failed() {
		return errors.New("a list of ids holds something else")
	}
	return nil
}

type wireCaveat struct {
	_         struct{} `cbor:",toarray"`
	Key, Test string
	Value     any
}

type wireLock struct {
	_     struct{} `cbor:",toarray"`
	Group []byte
	Heads idList
}

func wireValue(value capability.Value) any {
	if n, isInt := value.AsInt(); isInt {
		return n
	}
	text, _ := value.AsText()
	return text
}

func wireCaveats(caveats []capability.Caveat) (out []wireCaveat) {
	for _, caveat := range caveats {
		values := make([]any, len(caveat.Values))
		for i, value := range caveat.Values {
			values[i] = wireValue(value)
		}
		written := wireCaveat{Key: caveat.Key, Test: string(caveat.Test), Value: values}
		if caveat.Test != capability.In {
			written.Value = values[0]
		}
		out = append(out, written)
	}
	return out
}

func wireContext(context map[string]capability.Value) map[string]any {
	out := make(map[string]any, len(context))
	for key, value := range context {
		out[key] = wireValue(value)
	}
	return out
}

// wireLocks gives each group one lock, in order, and leaves out empty ones.
func wireLocks(locks []Lock) (out []wireLock) {
	heads := map[string][]ID{}
	for _, lock := range locks {
		if group := string(lock.Group.Bytes()); len(lock.Heads) > 0 {
			heads[group] = append(heads[group], lock.Heads...)
		}
	}
	for _, group := range slices.Sorted(maps.Keys(heads)) {
		out = append(out, wireLock{Group: []byte(group), Heads: sortedSet(heads[group])})
	}
	return out
}

// A fieldReader converts decoded fields and remembers the first failure.
type fieldReader struct {
	parseAgent func([]byte) (agent.ID, error)
	err        error
}

func (r *fieldReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *fieldReader) agent(raw []byte) agent.ID {
	if len(raw) == 0 {
		return agent.ID{}
	}
	id, err := r.parseAgent(raw)
	r.fail(err)
	return id
}

func (r *fieldReader) value(raw any) capability.Value {
	switch value := raw.(type) {
	case int64:
		return capability.Int(value)
	case string:
		return capability.Text(value)
	}
	r.fail(errors.New("a value is neither a string nor an integer"))
	return capability.Value{}
}

func (r *fieldReader) caveats(raw []wireCaveat) (out []capability.Caveat) {
	for _, read := range raw[:min(len(raw), MaxCaveats+1)] { // One too many is enough to refuse.
		caveat := capability.Caveat{Key: read.Key, Test: capability.Test(read.Test)}
		values, isList := read.Value.([]any)
		if !isList {
			values = []any{read.Value}
		}
		if isList != (caveat.Test == capability.In) {
			r.fail(errors.New("malformed caveat: in, and no other test, takes a list"))
		}
		for _, value := range values {
			caveat.Values = append(caveat.Values, r.value(value))
		}
		out = append(out, caveat)
	}
	return out
}

func (r *fieldReader) context(raw map[string]any) map[string]capability.Value {
	if len(raw) == 0 {
		return nil
	}
	out := make(map[string]capability.Value, len(raw))
	for key, value := range raw {
		out[key] = r.value(value)
	}
	return out
}

func (r *fieldReader) locks(raw []wireLock) (out []Lock) {
	for _, lock := range raw {
		if len(lock.Heads) == 0 {
			r.fail(errors.New("a lock has no heads"))
			return nil
		}
		out = append(out, Lock{r.agent(lock.Group), lock.Heads})
	}
	return out
}
