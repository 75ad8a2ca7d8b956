package testvectors

import (
	"bytes"
	"encoding/json"
	"maps"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

type opVector struct {
	Name                           string
	Fields                         fields
	ID                             authop.ID
	Body, Secret, Signature, Bytes blob
}

// fields reads an op, overriding those of its fields that have another form in JSON.
type fields struct {
	authop.Op
	Action, Rights, Keep uint8
	Kind, Suite          uint8
	Payload              blob
	Locks                [][2]json.RawMessage
}

func (f fields) op(t *testing.T) authop.Op {
	op := f.Op
	op.Action, op.Kind, op.Suite = authop.Action(f.Action), authop.Kind(f.Kind), authop.Suite(f.Suite)
	op.Rights, op.Keep, op.Payload = capability.Rights(f.Rights), capability.Rights(f.Keep), f.Payload
	for _, pair := range f.Locks {
		var lock authop.Lock
		if json.Unmarshal(pair[0], &lock.Group) != nil || json.Unmarshal(pair[1], &lock.Heads) != nil {
			t.Fatalf("bad lock %s", pair)
		}
		op.Locks = append(op.Locks, lock)
	}
	return op
}

func TestOps(t *testing.T) {
	actions := map[authop.Action]bool{}
	for _, v := range load[opVector](t, "ops.json") {
		t.Run(v.Name, func(t *testing.T) {
			op := v.Fields.op(t)
			actions[op.Action] = true
			if body, err := op.Body(); err != nil || !bytes.Equal(body, v.Body) {
				t.Errorf("the fields encode as %x, %v", body, err)
			}
			decoded, err := authop.Decode(v.Bytes)
			if err != nil {
				t.Fatal(err)
			}
			if err := decoded.Verify(); err != nil || decoded.ID != v.ID || !bytes.Equal(decoded.Signature, v.Signature) {
				t.Errorf("decoded as %s with signature %x, %v", decoded.ID, decoded.Signature, err)
			}
			if decoded.Subject != op.Subject || decoded.Rights != op.Rights || !maps.Equal(decoded.Context, op.Context) {
				t.Errorf("decoded as %+v, want %+v", decoded.Op, op)
			}
			key, err := agent.KeyFromSecret(op.Author.Scheme(), v.Secret)
			if err != nil {
				t.Fatal(err)
			}
			signed, err := authop.Sign(t.Context(), op, key)
			if err != nil || signed.ID != v.ID {
				t.Fatalf("signed as %v, %v", signed, err)
			}
			// A P-256 signature has a random part.
			if op.Author.Scheme() != agent.P256 && !bytes.Equal(signed.Bytes, v.Bytes) {
				t.Errorf("signed as %x", signed.Bytes)
			}
		})
	}
	for action := authop.Init; action <= authop.Keys; action++ {
		if !actions[action] {
			t.Errorf("no vector has action %d", action)
		}
	}
}
