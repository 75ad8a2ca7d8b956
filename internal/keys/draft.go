package keys

import (
	"cmp"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/parallel"
	"github.com/kith/kith/internal/role"
)

// A draft gathers what one author adds to one group's log, and signs it as one op
// or, if it is large, as several. It keeps its first error.
type draft struct {
	*pass
	op      authop.Op
	payload keyPayload
	size    int
	unmade  []unmadeSeal
	err     error
	defined []keyID
}

func (p *pass) newDraft(group, author agent.ID) *draft {
	return &draft{pass: p, op: authop.Op{Action: authop.Keys, Group: group, Author: author}}
}

// newWriterDraft is for an author who may not use the key log.
func (p *pass) newWriterDraft(doc agent.ID) *draft {
	return &draft{pass: p, op: authop.Op{Action: authop.Write, Group: doc, Author: p.self.id, Context: role.Keys.Context()}}
}

// reserve makes room for an item of about this many bytes.
func (d *draft) reserve(size int) {
	if d.size+size > payloadTarget {
		d.flush()
	}
	d.size += size
}

func (d *draft) flush() {
	if d.size == 0 || d.err != nil {
		return
	}
	if d.err = d.makeSeals(); d.err != nil {
		return
	}
	d.payload.Version = formatVersion
	payload := encode(&d.payload)
	var id authop.ID
	id, d.err = d.writer.Append(d.op, func(*authop.Op) []byte { return payload })
	next := keyPayload{}
	if len(d.payload.Cites) > 0 {
		next.Cites = []wireCite{{Group: d.op.Group.Bytes(), Op: id[:]}}
	}
	d.payload, d.size = next, 0
}

// finish signs what is left and takes it into the index.
func (d *draft) finish() error {
	if d.flush(); d.err != nil {
		return d.err
	}
	if err := d.follow(); err != nil {
		return err
	}
	// A key that was made here is sound, which saves testing it with a seal.
	for _, id := range d.defined {
		if k := d.keys[id]; k != nil {
			k.tested, k.sealable = true, true
		}
	}
	return nil
}

const (
	referenceSize = 40 // an id with its framing
	citeSize      = 2 * referenceSize
)

func sealsSize(suite authop.Suite, count int) int {
	return count * (referenceSize + suites[suite].sealSize)
}

func (d *draft) cite(cites []wireCite) {
	for _, c := range cites {
		d.reserve(citeSize)
		d.payload.Cites = append(d.payload.Cites, c)
	}
}

// An unmadeSeal has its place in the payload, and is made when the payload is complete.
type unmadeSeal struct {
	wire   *wireSeal
	of     keyID
	secret secret
	to     *key
}

func (d *draft) seal(id keyID, s secret, recipients []*key) []wireSeal {
	seals := make([]wireSeal, len(recipients))
	for i, to := range recipients {
		seals[i].To = []byte(to.id)
		d.unmade = append(d.unmade, unmadeSeal{&seals[i], id, s, to})
	}
	return seals
}

// makeSeals uses all cores, since seals are most of what a change of membership costs.
func (d *draft) makeSeals() error {
	failures := make([]error, len(d.unmade))
	parallel.For(len(d.unmade), 1, func(i int) {
		s := d.unmade[i]
		s.wire.Sealed, failures[i] = sealSecret(s.to.suite, s.to.public, sealInfo(s.of, s.to.id), s.secret)
	})
	d.unmade = nil
	return cmp.Or(failures...)
}

// define adds a key. What it returns stands in for the key until finish.
func (d *draft) define(wire wireKey, made *pair, recipients []*key) *key {
	k := &key{id: wire.id(d.op.Group, d.op.Author), kind: wire.Kind, suite: wire.Suite, public: wire.Public}
	d.reserve(2*referenceSize + len(wire.Public) + sealsSize(k.suite, len(recipients)))
	wire.Seals = d.seal(k.id, made.secret, recipients)
	d.payload.Keys, d.defined = append(d.payload.Keys, wire), append(d.defined, k.id)
	return k
}

// share seals an existing key to more.
func (d *draft) share(k *key, opened *pair, recipients []*key) {
	const sealsPerShare = 64
	for some := range slices.Chunk(recipients, sealsPerShare) {
		d.reserve(referenceSize + sealsSize(k.suite, len(some)))
		d.payload.Shares = append(d.payload.Shares, wireShare{Key: []byte(k.id), Seals: d.seal(k.id, opened.secret, some)})
	}
}

// pack puts inner keys over the given ones until few enough are left for a top
// key. It joins the lowest first, which keeps the tree as flat as it was. With
// fullOnly it joins only whole sets of siblings, like the carries of a counter.
func (d *draft) pack(keys []*key, fullOnly bool) []*key {
	keys = slices.Clone(keys)
	slices.SortStableFunc(keys, func(a, b *key) int { return a.height - b.height })
	var left, level []*key
	for height := 0; len(keys)+len(level) > 0; {
		if len(level) == 0 {
			height = keys[0].height
		}
		for len(keys) > 0 && keys[0].height == height {
			level, keys = append(level, keys[0]), keys[1:]
		}
		if !fullOnly && len(level)+len(keys) <= fanOut {
			return append(level, keys...)
		}
		height++
		var above []*key
		for siblings := range slices.Chunk(level, fanOut) {
			switch {
			case fullOnly && len(siblings) < fanOut:
				left = append(left, siblings...)
			case len(siblings) == 1:
				above = append(above, siblings[0])
			default:
				suite := siblings[0].suite
				made := newPair(suite, newSecret())
				above = append(above, d.define(wireKey{Kind: innerKey, Suite: suite, Public: made.public}, made, siblings))
			}
		}
		level = above
	}
	return left
}
