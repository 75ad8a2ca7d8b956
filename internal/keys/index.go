package keys

import (
	"cmp"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
)

// A key is a node of the key graph. Its kind is zero while it has been named
// but its definition has not been seen.
type key struct {
	id         keyID
	kind       kind
	suite      authop.Suite
	group      agent.ID // zero for a device key
	maker      agent.ID // for a device key, its owner
	generation uint64
	epoch      string
	public     []byte

	// defined lists the ops that define it: several for a device key that is
	// published in several groups, and none for a derived one.
	defined []*keyOp
	seals   []*seal // of its secret, to other keys
	opens   []*seal // of other keys' secrets, to it

	// size and height describe the tree below it. They guide choices alone.
	size, height int

	// topSeals has those of the first topSealsSeen seals that [pass.subtreeTops] may still need.
	topSeals     []*seal
	topSealsSeen int

	tested, sealable bool // see canBeSealedTo
}

// A seal is one key's secret, encrypted to another.
type seal struct {
	key, to *key
	op      *keyOp
	sealed  []byte
	isShare bool   // not part of the key's definition
	belief  belief // about a share
	failed  bool   // this device tried it and it failed
}

// A keyOp is what is remembered of an op with a key payload.
type keyOp struct {
	id            authop.ID
	group, author agent.ID
	time          int64
	cites         []cite
	// citedAllKnown is set once all that it cites, directly or not, is known.
	citedAllKnown bool
}

// isTop reports whether the key stands for an audience, and may be shared later.
func (k *key) isTop() bool { return k.kind >= memberKey }

// A device is an agent that has published keys.
type device struct {
	generation uint64              // keys of a lower one are retired
	current    [len(suites)][]*key // of that generation
}

type request struct {
	key    *key
	asker  agent.ID
	blamed []agent.ID
}

// A keyLog is what one group's ops with key payloads have added.
type keyLog struct {
	// version is the number of key payloads, in any log, up to this one's last.
	version  int
	requests []request
	names    []*authop.Signed
}

// An index is the key graph. It only grows.
type index struct {
	keys     map[keyID]*key
	ops      map[authop.ID]*keyOp
	lineages map[lineage][]*key // oldest first
	devices  map[agent.ID]*device
	logs     map[agent.ID]*keyLog
	// byAgent has each defined key under its maker, and under its group.
	byAgent map[agent.ID][]*key
	// sealsWithin counts, for each lineage, the seals of one of its keys to another.
	sealsWithin map[lineage]int

	// These are in order of arrival, for remembered answers to catch up with.
	seals      []*seal
	deviceNews []agent.ID // the owner of each device key

	// sharedVersion moves when anything changes that the keys of several groups may rest on.
	sharedVersion uint64
}

func newIndex() index {
	x := index{
		keys:        map[keyID]*key{},
		ops:         map[authop.ID]*keyOp{},
		lineages:    map[lineage][]*key{},
		devices:     map[agent.ID]*device{},
		logs:        map[agent.ID]*keyLog{},
		byAgent:     map[agent.ID][]*key{},
		sealsWithin: map[lineage]int{},
	}
	wire := anyonesXWingKey()
	x.addDevice(x.define(&wire, agent.ID{}, anyone().id))
	return x
}

// keysOf returns the keys that an agent has made, or that belong to it as a group.
func (x *index) keysOf(id agent.ID) []*key {
	if fromID := x.keys[keyID(id.Bytes())]; fromID != nil {
		return append([]*key{fromID}, x.byAgent[id]...)
	}
	return x.byAgent[id]
}

// key returns the node with an id, which it adds if need be.
func (x *index) key(id keyID) *key {
	k := x.keys[id]
	if k == nil {
		k = &key{id: id, size: 1}
		if len(id) != hashSize {
			k.kind, k.maker = deviceKey, agentOf([]byte(id))
		}
		x.keys[id] = k
	}
	return k
}

func (x *index) log(group agent.ID) *keyLog {
	if x.logs[group] == nil {
		x.logs[group] = new(keyLog)
	}
	return x.logs[group]
}

// add takes in an op's payload, and returns the keys that it defines or shares. One
// that does not decode adds nothing, so content that rests on it has no key.
func (x *index) add(signed *authop.Signed) (changed []*key) {
	payload, err := decodeKeys(signed.Payload)
	if err != nil {
		return nil
	}
	op := &keyOp{id: signed.ID, group: signed.Group, author: signed.Author, time: signed.Time}
	for _, c := range payload.Cites {
		op.cites = append(op.cites, cite{agentOf(c.Group), authop.ID(c.Op)})
	}
	x.ops[op.id] = op
	log := x.log(op.group)
	log.version = len(x.ops)

	inKeyLog := signed.Action == authop.Keys
	for i := range payload.Keys {
		if wire := &payload.Keys[i]; mayDefine(signed, wire.Kind) {
			changed = append(changed, x.addKey(wire, op))
		}
	}
	for _, share := range payload.Shares {
		k := x.key(keyID(share.Key))
		if inKeyLog || k.kind == writerKey && k.maker == op.author {
			x.addSeals(k, share.Seals, op, true)
			changed = append(changed, k)
		}
	}
	if !inKeyLog {
		return changed
	}
	for _, wire := range payload.Requests {
		asked := request{key: x.key(keyID(wire.Key)), asker: op.author}
		for _, blamed := range wire.Blamed {
			asked.blamed = append(asked.blamed, agentOf(blamed))
		}
		log.requests = append(log.requests, asked)
	}
	if len(payload.Name) > 0 && op.author == op.group {
		name := *signed
		name.Payload = payload.Name
		log.names = append(log.names, &name)
	}
	return changed
}

func mayDefine(op *authop.Signed, defined kind) bool {
	if op.Action != authop.Keys {
		// A write needs no read, so it may do no more than bring its author's own keys.
		return defined == writerKey
	}
	// Everybody can sign as anyone, and so could retire its keys.
	return defined != writerKey && (defined != deviceKey || op.Author != anyone().id)
}

func (x *index) define(wire *wireKey, group, maker agent.ID) *key {
	k := x.key(wire.id(group, maker))
	k.kind, k.suite, k.maker = wire.Kind, wire.Suite, maker
	k.generation, k.epoch, k.public = wire.Generation, string(wire.Epoch), wire.Public
	if k.kind != deviceKey {
		k.group = group
	}
	return k
}

func (x *index) addKey(wire *wireKey, op *keyOp) *key {
	k := x.define(wire, op.group, op.author)
	if k.kind == memberKey || len(k.opens) > 0 {
		x.sharedVersion++
	}
	if k.defined = append(k.defined, op); len(k.defined) == 1 {
		if k.kind == deviceKey {
			x.addDevice(k)
			return k
		}
		k.size = 0
		x.byAgent[k.maker] = append(x.byAgent[k.maker], k)
		if k.group != k.maker {
			x.byAgent[k.group] = append(x.byAgent[k.group], k)
		}
		if k.isTop() {
			x.lineages[k.lineage()] = append(x.lineages[k.lineage()], k)
		}
	}
	x.addSeals(k, wire.Seals, op, false)
	return k
}

func (x *index) addDevice(k *key) {
	d := x.devices[k.maker]
	if d == nil {
		d = new(device)
		x.devices[k.maker] = d
	}
	if k.generation > d.generation {
		d.generation, d.current = k.generation, [len(suites)][]*key{}
	}
	if k.generation == d.generation {
		current := append(d.current[k.suite], k)
		slices.SortFunc(current, func(a, b *key) int { return cmp.Compare(a.id, b.id) })
		d.current[k.suite] = current[:min(len(current), maxDeviceKeys)]
	}
	x.byAgent[k.maker], x.deviceNews = append(x.byAgent[k.maker], k), append(x.deviceNews, k.maker)
	x.sharedVersion++
}

func (x *index) addSeals(k *key, wires []wireSeal, op *keyOp, isShare bool) {
	const maxSize = 1 << 29
	if k.kind == memberKey || len(k.opens) > 0 && k.lineage().kind != contentKey {
		x.sharedVersion++
	}
	for _, wire := range wires {
		s := &seal{key: k, to: x.key(keyID(wire.To)), op: op, sealed: wire.Sealed, isShare: isShare}
		k.seals, s.to.opens = append(k.seals, s), append(s.to.opens, s)
		x.seals = append(x.seals, s)
		if k.isTop() && s.to.lineage() == k.lineage() {
			x.sealsWithin[k.lineage()]++
		}
		if k.kind == innerKey && !isShare {
			k.height = max(k.height, s.to.height+1)
		}
		if k.isTop() || k.kind == innerKey && !isShare {
			k.size = min(k.size+s.to.size, maxSize)
		}
	}
}

func (x *index) generation(id agent.ID) uint64 {
	if d := x.devices[id]; d != nil {
		return d.generation
	}
	return 0
}

// appendDeviceKeys appends the device keys by which an agent is to be reached.
func (x *index) appendDeviceKeys(leaves []*key, id agent.ID, suite authop.Suite) []*key {
	d := x.devices[id]
	if d != nil {
		leaves = append(leaves, d.current[suite]...)
	}
	if suite == authop.X25519 && id.Scheme() == agent.Ed25519 && (d == nil || d.generation == 0) {
		leaves = append(leaves, x.key(keyID(id.Bytes())))
	}
	return leaves
}

// canBeSealedTo reports whether the public half is usable. An id need not be on
// the curve, and a published key may be of small order or badly encoded. It must be
// asked before sealing, since it also works out the public half that goes with an id.
func (k *key) canBeSealedTo() bool {
	if !k.tested {
		k.tested = true
		if len(k.id) != hashSize {
			k.public = derivedPublic(k.maker)
			k.sealable = k.public != nil
		} else {
			_, err := sealSecret(k.suite, k.public, nil, secret{})
			k.sealable = err == nil
		}
	}
	return k.sealable
}

// sealable drops from a list the keys that cannot be sealed to.
func sealable(keys []*key) []*key {
	return slices.DeleteFunc(keys, func(k *key) bool { return !k.canBeSealedTo() })
}
