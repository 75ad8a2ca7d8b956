package scenario

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
)

var actions = map[string]authop.Action{
	"init": authop.Init, "add": authop.Add, "delegate": authop.Delegate, "remove": authop.Remove, "revoke": authop.Revoke,
	"consent": authop.Consent, "vouch": authop.Vouch, "write": authop.Write, "keys": authop.Keys,
}

// A Cast turns names into keys, and spelled-out ops into signed ones.
type Cast struct {
	keys    map[string]*agent.Key
	names   map[agent.ID]string
	ids     map[string]authop.ID
	actions map[string]string
}

// NewCast returns a cast that has signed nothing.
func NewCast() *Cast {
	return &Cast{map[string]*agent.Key{}, map[agent.ID]string{}, map[string]authop.ID{}, map[string]string{}}
}

// Key returns the key that a name stands for. Anybody can work out its secret.
func (c *Cast) Key(name string) *agent.Key {
	if key := c.keys[name]; key != nil {
		return key
	}
	key := agent.Anyone()
	if name != "anyone" {
		seed := sha256.Sum256([]byte("kith scenario agent " + name))
		key, _ = agent.KeyFromSecret(agent.Ed25519, seed[:]) // Any 32 bytes are a seed.
	}
	c.keys[name], c.names[key.ID()] = key, name
	return key
}

// Agent returns the id of a name, and the zero id for the empty one.
func (c *Cast) Agent(name string) agent.ID {
	if name == "" {
		return agent.ID{}
	}
	return c.Key(name).ID()
}

// Name is the inverse of Agent, for the names that the cast has met.
func (c *Cast) Name(id agent.ID) string { return c.names[id] }

// ID returns the id of an op. One that could not be signed gets an id that no op has.
func (c *Cast) ID(name string) authop.ID {
	if id, signed := c.ids[name]; signed {
		return id
	}
	return sha256.Sum256([]byte("kith scenario op " + name))
}

func (c *Cast) idsOf(names []string) (ids []authop.ID) {
	for _, name := range names {
		ids = append(ids, c.ID(name))
	}
	return ids
}

// Sign signs an op just as it is spelled, after all those that it names. It
// fails if the op cannot be encoded.
func (c *Cast) Sign(ctx context.Context, op Op) (*authop.Signed, error) {
	c.actions[op.Name] = op.Do
	built := authop.Op{
		Action: actions[op.Do], Group: c.Agent(op.In), Time: op.Time, After: c.idsOf(op.After), Route: c.idsOf(op.Route),
		Witness: c.Agent(op.Witness), Subject: c.Agent(op.Subject), Scope: c.Agent(op.Scope),
		Rights: capability.Rights(op.Rights), Keep: capability.Rights(op.Keep), Ban: op.Ban,
		Heads: c.idsOf(op.Heads), Drop: c.idsOf(op.Drop), Ops: c.idsOf(op.Ops),
	}
	if vouchesForWrite(op, c.actions) {
		built.Action = authop.VouchContent
	}
	if op.Kind == "document" {
		built.Kind = authop.Document
	}
	if op.Grant != "" {
		built.Grant = c.ID(op.Grant)
	}
	for group, heads := range op.Locks {
		built.Locks = append(built.Locks, authop.Lock{Group: c.Agent(group), Heads: c.idsOf(heads)})
	}
	var err error
	if built.Caveats, err = caveats(op.Caveats); err != nil {
		return nil, err
	}
	if built.Context, err = contextValues(op.Context); err != nil {
		return nil, err
	}
	signed, err := authop.Sign(ctx, built, c.Key(op.By))
	if err == nil {
		c.ids[op.Name] = signed.ID
	}
	return signed, err
}

func caveats(spelled []any) (list []capability.Caveat, err error) {
	if len(spelled) == 0 {
		return nil, nil
	}
	data, err := json.Marshal(spelled)
	if err != nil {
		return nil, err
	}
	err = json.Unmarshal(data, &list)
	return list, err
}

func contextValues(spelled map[string]any) (map[string]capability.Value, error) {
	values := make(map[string]capability.Value, len(spelled))
	for key, value := range spelled {
		switch value := value.(type) {
		case string:
			values[key] = capability.Text(value)
		case int64:
			values[key] = capability.Int(value)
		default:
			return nil, fmt.Errorf("%.80q in the context is neither a string nor a 64-bit integer", key)
		}
	}
	return values, nil
}

// Context converts the context of a file. Its time is 0 unless it has one.
func Context(spelled map[string]any) (capability.Context, error) {
	values, err := contextValues(spelled)
	time, _ := spelled["time"].(int64)
	return capability.Context{Time: time, Values: values}, err
}
