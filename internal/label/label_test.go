package label

import (
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

func TestALabelOpensOnlyWhereItWasWritten(t *testing.T) {
	key, op := NewKey(), authop.Op{Group: agent.Generate().ID(), Author: agent.Generate().ID()}
	sealed, subject, ok := Decode(key.Seal(New(DisplayName, op.Group), &op, []byte("Alice")).Encode())
	if text, err := key.Open(sealed, &op); !ok || subject != op.Group || string(text) != "Alice" || err != nil || NewKey().Opens(sealed) {
		t.Fatalf("got %q, %v", text, err)
	}
	asTitle := sealed
	asTitle.Kind = Title
	for name, c := range map[string]struct {
		label Label
		op    authop.Op
	}{
		"by another author": {sealed, authop.Op{Group: op.Group, Author: op.Group}},
		"in another group":  {sealed, authop.Op{Group: op.Author, Author: op.Author}},
		"as another kind":   {asTitle, op},
	} {
		if _, err := key.Open(c.label, &c.op); err == nil {
			t.Errorf("it opens %s", name)
		}
	}
}

func FuzzDecode(f *testing.F) {
	op := authop.Op{Group: agent.Anyone().ID(), Author: agent.Anyone().ID()}
	f.Add(NewKey().Seal(New(Title, op.Group), &op, []byte("Plan")).Encode())
	f.Fuzz(func(t *testing.T, payload []byte) {
		if l, subject, ok := Decode(payload); ok {
			if _, err := NewKey().Open(l, &op); err == nil || subject.IsZero() {
				t.Error("it has no subject, or opens with a new key")
			}
		}
	})
}
