// Package keys encrypts a document's content to exactly those who may read it.
//
// Keys never change, so they never conflict. Each is published by a signed op
// that seals its secret to other keys, and which of them may be used is worked
// out from the authority graph. The package does no I/O and reads no clock.
//
// Apps use it through kith.Replica. docs/key-format.md describes the format.
package keys

import (
	"errors"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/share"
)

// Logs gives a [Ring] the ops of a replica.
type Logs interface {
	// View returns the graph, which must not change during a call of the ring
	// other than through a [Writer].
	View() *graph.View
	// Load returns ops that the view holds, with their payloads, in order.
	Load(ids []authop.ID) ([]*authop.Signed, error)
	// Salts returns, by generation, all that [Writer.KeepSalt] was given. The ring may change the map.
	Salts() (map[uint64]Salt, error)
}

// A Writer also lets a [Ring] add ops. Each must be in the view when the call
// that added it returns. If they are later rolled back, the ring notices.
type Writer interface {
	Logs
	// Append drafts op, sets its payload from the draft, and signs it as its author.
	Append(op authop.Op, payload func(draft *authop.Op) []byte) (authop.ID, error)
	// Announce adds the [Identity.Announcement] of each root that is wanted, if
	// the replica has kept one.
	Announce(wanted func(root agent.ID) bool) error
	// KeepSalt stores a rotation's randomness together with the ops, and never sends it anywhere.
	KeepSalt(generation uint64, salt Salt)
}

// A Ring is one device's knowledge of the key graph. All of it comes from the
// logs, which it follows by itself. It is for one goroutine at a time.
type Ring struct {
	self    Identity
	secrets map[keyID]*pair
	ownKeys map[ownKeyName]wireKey
	state
}

// state is all that must be forgotten if ops are rolled back.
type state struct {
	index

	scanned                int       // ops looked at
	lastScanned            authop.ID // shows a rollback
	unloaded               []authop.ID
	hasKeyOps              map[agent.ID]bool // groups with a key payload
	hasPostQuantumDocument bool

	tended    int           // ops that upkeep has dealt with
	wanted    map[*key]bool // keys that reading needed in vain
	rotatedIn map[agent.ID]bool
	postponed map[agent.ID]bool // groups whose keys upkeep did not share, because of a gap

	// lapses are the removals that are void by accident, and withoutLapses asks as if
	// they stood. Both are worked out again when lapsesKnown is false.
	lapses        []graph.Lapse
	withoutLapses graph.Query
	lapsesKnown   bool

	// The rest is remembered answers, which hold from goodFrom to before goodUntil.
	goodFrom, goodUntil int64
	audiences           map[audienceName]*audience
	cachedAgents        int
	whole               map[lineage]wholeSet
	current             map[agent.ID]currentKey
	held                map[agent.ID]map[*key]bool
	closed              map[*key]bool
	diagnoses           map[*key]diagnosis
}

type currentKey struct {
	stamp  stamp
	cipher *Cipher
}

// NewRing returns the ring of a device. It reads nothing until it is used.
func NewRing(self Identity) *Ring {
	return &Ring{self: self, secrets: map[keyID]*pair{}, ownKeys: map[ownKeyName]wireKey{}}
}

// A pass is one call of the ring.
type pass struct {
	*Ring
	source Logs
	writer Writer
	view   *graph.View
	query  graph.Query
	// identities are those that open keys: the device, any it has borrowed, and anyone.
	identities []Identity
	// unasked says that no change by the user led to this pass.
	unasked bool

	salts    map[uint64]Salt // see ownSalts
	saltsErr error
	gaps     []graph.Gap // see behindOn
}

// begin starts a pass without loading any payload.
func (r *Ring) begin(logs Logs, now int64, borrowed []Identity) *pass {
	p := &pass{Ring: r, source: logs, view: logs.View(), query: share.Query(now)}
	p.writer, _ = logs.(Writer)
	p.identities = slices.Concat([]Identity{r.self}, borrowed, []Identity{anyone()})
	if r.keys == nil || r.scanned > p.view.Len() || r.scanned > 0 && p.view.IDAt(r.scanned-1) != r.lastScanned {
		r.state = state{index: newIndex(), hasKeyOps: map[agent.ID]bool{}, wanted: map[*key]bool{}, rotatedIn: map[agent.ID]bool{}, postponed: map[agent.ID]bool{}}
		p.forgetAudiences()
	}
	if now < r.goodFrom || now >= r.goodUntil {
		r.tended = 0
		r.goodFrom, r.goodUntil = math.MinInt64, math.MaxInt64
		p.forgetAudiences()
	}
	if len(borrowed) > 0 {
		p.forgetOpenings()
	}
	p.scan()
	return p
}

// scan notes what has come, at a few nanoseconds for most ops.
func (p *pass) scan() {
	authChanged := false
	for ; p.scanned < p.view.Len(); p.scanned++ {
		action := p.view.ActionAt(p.scanned)
		authChanged = authChanged || action.Log() == authop.AuthLog
		switch {
		case action == authop.Init && !p.hasPostQuantumDocument:
			group, _ := p.view.LogAt(p.scanned)
			info, _ := p.view.Group(group)
			p.hasPostQuantumDocument = info.Suite == authop.XWing
		case CarriesKeys(p.view, p.scanned):
			group, _ := p.view.LogAt(p.scanned)
			p.hasKeyOps[group] = true
			p.unloaded = append(p.unloaded, p.view.IDAt(p.scanned))
		}
	}
	if p.scanned > 0 {
		p.lastScanned = p.view.IDAt(p.scanned - 1)
	}
	if authChanged {
		p.lapsesKnown = false
		p.forgetAudiences()
	}
}

// follow brings the index up to date with the view.
func (p *pass) follow() error {
	const opsPerLoad = 64
	p.scan()
	if !p.lapsesKnown {
		p.lapses, p.withoutLapses, p.lapsesKnown = p.view.Lapses(), p.view.WithoutLapses(graph.Query{}), true
	}
	p.withoutLapses.Context = p.query.Context
	p.query = p.withoutLapses
	for len(p.unloaded) > 0 {
		ops, err := p.source.Load(p.unloaded[:min(len(p.unloaded), opsPerLoad)])
		if err != nil {
			return err
		}
		before := p.deviceVersion
		for _, op := range ops {
			p.add(op)
		}
		p.unloaded = p.unloaded[len(ops):]
		if p.forgetOpenings(); p.deviceVersion != before {
			p.forgetAudiences()
		}
	}
	return nil
}

func (p *pass) forgetAudiences() {
	p.sharedVersion++
	p.audiences, p.cachedAgents = map[audienceName]*audience{}, 0
	p.whole, p.current = map[lineage]wholeSet{}, map[agent.ID]currentKey{}
	p.forgetOpenings()
}

func (p *pass) forgetOpenings() {
	p.held, p.closed, p.diagnoses = map[agent.ID]map[*key]bool{}, map[*key]bool{}, map[*key]diagnosis{}
}

// Encrypter returns the cipher for a document's next content, and first adds
// whatever keys and seals that takes. Only the document's readers can open it,
// and each of them that has an encryption key can. The cipher is good until the
// view or the time changes.
func (r *Ring) Encrypter(w Writer, doc agent.ID, now int64) (*Cipher, error) {
	return r.begin(w, now, nil).encrypter(doc)
}

func (p *pass) encrypter(doc agent.ID) (*Cipher, error) {
	if err := p.follow(); err != nil {
		return nil, err
	}
	if known, found := p.current[doc]; found && known.stamp == p.stamp(doc) {
		return known.cipher, nil
	}
	info, _ := p.view.Group(doc)
	line := lineage{doc, contentKey, info.Suite}
	if err := p.publish(p.self, doc, info.Suite); err != nil {
		return nil, err
	}
	choose, a := p.writerKey, p.readers(doc)
	if !p.author(a).IsZero() {
		choose = p.contentKey
	}
	k, err := choose(line, a)
	if err != nil {
		return nil, err
	}
	cipher := newCipher(k.id, p.secrets[k.id].secret)
	p.current[doc] = currentKey{p.stamp(doc), cipher}
	return cipher, nil
}

// Decrypter returns the cipher that an envelope names. If the key should open
// and does not, [Ring.NeedsUpkeep] turns true, and [Ring.Tend] asks for it again.
func (r *Ring) Decrypter(logs Logs, e *Envelope, now int64) (*Cipher, error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	return p.cipher(e)
}

// NeedsUpkeep reports whether reading has found something for [Ring.Tend] to do.
func (r *Ring) NeedsUpkeep() bool { return len(r.wanted) > 0 }

// Keyless returns a document's readers, other than groups, that have no key
// of its suite.
func (r *Ring) Keyless(logs Logs, doc agent.ID, now int64) (readers []agent.ID, err error) {
	p := r.begin(logs, now, nil)
	if err := p.follow(); err != nil {
		return nil, err
	}
	info, _ := p.view.Group(doc)
	a := p.readers(doc)
	if a.has(anyone().id) {
		return nil, nil
	}
	for _, id := range a.order {
		if _, isGroup := p.view.Group(id); !isGroup && len(p.appendLeaves(nil, id, info.Suite)) == 0 {
			readers = append(readers, id)
		}
	}
	return readers, nil
}

// SuggestName records what a document's readers might call it. It is signed by
// the document's root, and so by its creator alone. Readers ignore a name that is
// not UTF-8 or is longer than [MaxNameSize].
func (r *Ring) SuggestName(w Writer, root Identity, name string, now int64) error {
	p := r.begin(w, now, []Identity{root})
	cipher, err := p.encrypter(root.id)
	if err != nil {
		return err
	}
	if !p.mayRead(root.id, r.self.id) {
		// The key was made in the root's name, and is not this device's to keep.
		delete(r.secrets, cipher.key)
		delete(r.current, root.id)
	}
	_, err = w.Append(authop.Op{Action: authop.Keys, Group: root.id, Author: root.id}, func(op *authop.Op) []byte {
		return encode(&keyPayload{Version: formatVersion, Name: cipher.Encrypt(op, nil, []byte(name))})
	})
	return err
}

// SuggestedName returns the name that a document's creator gave it, or "" if
// there is none that this device can read. It may be any UTF-8 text.
func (r *Ring) SuggestedName(logs Logs, doc agent.ID, now int64) (string, error) {
	p := r.begin(logs, now, nil)
	if !p.hasKeyOps[doc] {
		return "", nil
	}
	if err := p.follow(); err != nil {
		return "", err
	}
	// A root can sign several. Every replica takes the same one.
	for _, op := range slices.SortedFunc(slices.Values(p.log(doc).names), func(a, b *authop.Signed) int { return a.ID.Compare(b.ID) }) {
		if name, err := p.openName(&op.Op); err == nil {
			return name, nil
		}
	}
	return "", nil
}

func (p *pass) openName(op *authop.Op) (string, error) {
	envelope, err := ParseWrite(op)
	if err != nil {
		return "", err
	}
	cipher, err := p.cipher(envelope)
	if err != nil {
		return "", err
	}
	name, err := cipher.Decrypt(envelope)
	if err == nil && (len(name) > MaxNameSize || !utf8.Valid(name)) {
		err = errors.New("invalid name")
	}
	return string(name), err
}
