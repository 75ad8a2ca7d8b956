package keys

import (
	"bytes"
	"sync"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// made holds every secret that the tests' replicas have drawn, so that an
// attacker can be given those of the keys that it made.
var made struct {
	sync.Mutex
	unsorted []secret
	byPublic map[string]*pair
	salts    map[agent.ID][]Salt
}

func init() {
	draw := newSecret
	made.byPublic = map[string]*pair{}
	newSecret = func() secret {
		s := draw()
		made.Lock()
		defer made.Unlock()
		made.unsorted = append(made.unsorted, s)
		return s
	}
	made.salts = map[agent.ID][]Salt{}
	newSalt = func(device agent.ID) Salt {
		salt := Salt(draw())
		made.Lock()
		defer made.Unlock()
		made.salts[device] = append(made.salts[device], salt)
		return salt
	}
}

// derivedBy returns the pair of a device or writer key, with whichever salt its maker used.
func derivedBy(identity Identity, wire *wireKey, group agent.ID) *pair {
	made.Lock()
	defer made.Unlock()
	k := &key{kind: wire.Kind, suite: wire.Suite, generation: wire.Generation, epoch: string(wire.Epoch), group: group}
	for _, salt := range made.salts[identity.id] {
		if found := identity.salted(salt).pairOf(k); bytes.Equal(found.public, wire.Public) {
			return found
		}
	}
	return identity.pairOf(k)
}

// ForgetSecrets spares a later attack the secrets of a large test that has ended.
func ForgetSecrets() {
	made.Lock()
	defer made.Unlock()
	made.unsorted = nil
}

func madePair(public []byte) *pair {
	made.Lock()
	defer made.Unlock()
	for _, s := range made.unsorted {
		for suite := range authop.Suite(len(suites)) {
			p := newPair(suite, s)
			made.byPublic[string(p.public)] = p
		}
	}
	made.unsorted = nil
	return made.byPublic[string(public)]
}

// Attack returns the writes that an agent can decrypt with all of its device
// keys, anyone's, and the secret of every key that it made. It shares nothing
// with the ring but the formats: it heeds no rule, and tries every seal.
func Attack(ops []*authop.Signed, attacker *agent.Key) map[authop.ID]bool {
	return attack(ops, attacker, func(wire *wireKey) bool { return true })
}

// AttackWithRetiredKeys is Attack for a thief of the device keys that the victim
// had before a generation.
func AttackWithRetiredKeys(ops []*authop.Signed, victim *agent.Key, generation uint64) map[authop.ID]bool {
	return attack(ops, victim, func(wire *wireKey) bool { return wire.Kind == deviceKey && wire.Generation < generation })
}

// A Node is a key as its ops describe it, with every seal that was ever made of it.
type Node struct {
	Device, Member, Inner bool // else it encrypts content
	Group, Maker          agent.ID
	Generation            uint64
	Defined               []authop.ID
	Seals                 []Seal
}

// A Seal leads to a key that opens another.
type Seal struct {
	Op authop.ID
	To *Node
}

// Nodes returns the keys in some ops, by id. Like [Attack], it heeds no rule.
func Nodes(ops []*authop.Signed) map[string]*Node {
	nodes := map[string]*Node{}
	node := func(id []byte) *Node {
		if nodes[string(id)] == nil {
			nodes[string(id)] = new(Node)
			if isAgent(id) {
				nodes[string(id)] = &Node{Device: true, Maker: agentOf(id)}
			}
		}
		return nodes[string(id)]
	}
	note := func(n *Node, op authop.ID, seals []wireSeal) {
		for _, s := range seals {
			n.Seals = append(n.Seals, Seal{op, node(s.To)})
		}
	}
	for _, op := range ops {
		payload, err := decodeKeys(op.Payload)
		if err != nil {
			continue
		}
		for _, wire := range payload.Keys {
			n := node([]byte(wire.id(op.Group, op.Author)))
			n.Device, n.Member, n.Inner = wire.Kind == deviceKey, wire.Kind == memberKey, wire.Kind == innerKey
			n.Group, n.Maker, n.Generation, n.Defined = op.Group, op.Author, wire.Generation, append(n.Defined, op.ID)
			note(n, op.ID, wire.Seals)
		}
		for _, share := range payload.Shares {
			note(node(share.Key), op.ID, share.Seals)
		}
	}
	return nodes
}

func attack(ops []*authop.Signed, attacker *agent.Key, owns func(*wireKey) bool) map[authop.ID]bool {
	type sealed struct {
		key  keyID
		data []byte
	}
	identity := NewIdentity(attacker, nil)
	openKey, openPair := anyone().deviceKey(authop.XWing, 0)
	known := map[keyID]*pair{
		keyID(attacker.ID().Bytes()):        derivedPair(attacker.Secret()),
		keyID(anyone().id.Bytes()):          derivedPair(anyone().seed()),
		openKey.id(agent.ID{}, anyone().id): openPair,
	}
	definitions, sealedTo := map[keyID]wireKey{}, map[keyID][]sealed{}
	note := func(key keyID, seals []wireSeal) {
		for _, s := range seals {
			sealedTo[keyID(s.To)] = append(sealedTo[keyID(s.To)], sealed{key, s.Sealed})
		}
	}
	for _, op := range ops {
		payload, err := decodeKeys(op.Payload)
		if err != nil {
			continue
		}
		for _, wire := range payload.Keys {
			id := wire.id(op.Group, op.Author)
			definitions[id] = wire
			note(id, wire.Seals)
			switch {
			case op.Author != attacker.ID() || !owns(&wire):
			case wire.Kind == deviceKey || wire.Kind == writerKey:
				known[id] = derivedBy(identity, &wire, op.Group)
			case madePair(wire.Public) != nil:
				known[id] = madePair(wire.Public)
			}
		}
		for _, share := range payload.Shares {
			note(keyID(share.Key), share.Seals)
		}
	}
	var queue []keyID
	for id := range known {
		queue = append(queue, id)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		for _, s := range sealedTo[queue[0]] {
			if wire := definitions[s.key]; known[s.key] == nil {
				if opened, err := known[queue[0]].open(wire.Suite, wire.Public, sealInfo(s.key, queue[0]), s.data); err == nil {
					known[s.key], queue = opened, append(queue, s.key)
				}
			}
		}
	}
	opened := map[authop.ID]bool{}
	for _, op := range ops {
		if envelope, err := ParseWrite(&op.Op); err == nil && known[keyID(envelope.payload.Key)] != nil {
			id := keyID(envelope.payload.Key)
			_, err := newCipher(id, known[id].secret).Decrypt(envelope)
			opened[op.ID] = err == nil
		}
	}
	return opened
}

// Spoil returns a key payload in which the seals to one agent's derived key hold
// another secret than they should, or, if garbled, nothing that opens.
func Spoil(op *authop.Op, victim agent.ID, garbled bool) []byte {
	payload := must(decodeKeys(op.Payload))
	spoil := func(id keyID, seals []wireSeal) {
		for i, s := range seals {
			if !bytes.Equal(s.To, victim.Bytes()) {
				continue
			}
			seals[i].Sealed = must(sealSecret(authop.X25519, derivedPublic(victim), sealInfo(id, keyID(s.To)), secret{1}))
			if garbled {
				seals[i].Sealed[40] ^= 1
			}
		}
	}
	for _, wire := range payload.Keys {
		spoil(wire.id(op.Group, op.Author), wire.Seals)
	}
	for _, share := range payload.Shares {
		spoil(keyID(share.Key), share.Seals)
	}
	return encode(payload)
}

// FalseShare returns a key payload that claims to seal a write's key to an agent.
func FalseShare(write *authop.Op, to agent.ID) []byte {
	seal := wireSeal{To: to.Bytes(), Sealed: make([]byte, suites[authop.X25519].sealSize)}
	share := wireShare{Key: must(decodeContent(write.Payload)).Key, Seals: []wireSeal{seal}}
	return encode(&keyPayload{Version: formatVersion, Shares: []wireShare{share}})
}

// WithCitation returns a key payload that also cites an op, truly or not.
func WithCitation(op *authop.Op, group agent.ID, cited authop.ID) []byte {
	payload := must(decodeKeys(op.Payload))
	payload.Cites = append(payload.Cites, wireCite{Group: group.Bytes(), Op: cited[:]})
	return encode(payload)
}

// UnusableDeviceKey returns a key payload that publishes a point of small order.
func UnusableDeviceKey() []byte {
	return encode(&keyPayload{Version: formatVersion, Keys: []wireKey{{Kind: deviceKey, Generation: 1, Public: make([]byte, 32)}}})
}

// SealsClassically reports whether an op holds an X25519 key or a seal to one.
func SealsClassically(op *authop.Signed) bool {
	payload, err := decodeKeys(op.Payload)
	if err != nil {
		return false
	}
	postQuantum := func(s wireSeal) bool { return len(s.Sealed) == suites[authop.XWing].sealSize }
	return !all(payload.Keys, func(k wireKey) bool { return k.Suite == authop.XWing && all(k.Seals, postQuantum) }) ||
		!all(payload.Shares, func(s wireShare) bool { return all(s.Seals, postQuantum) })
}

// KeyOf returns the id of the key that a write names.
func KeyOf(write *authop.Signed) string { return string(must(decodeContent(write.Payload)).Key) }

func decodeContent(data []byte) (*contentPayload, error) {
	payload := new(contentPayload)
	return payload, payload.decode(data)
}
