package history

import (
	"encoding/base64"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/internal/role"
)

// This file is what Kith itself puts in a write's context, as docs/format.md specifies it.

// A Context is that of a write.
type Context = map[string]capability.Value

const (
	rankKey    = "kith.rank"    // of a snapshot
	listKey    = "kith.list."   // and a number: a piece of a snapshot's list
	moreKey    = "kith.more"    // the op that holds the list's earlier pieces
	subjectKey = "kith.of"      // what a marker takes back
	lastKey    = "kith.last"    // of a withdrawal: its author knew of nothing that depends on the entry
	carriesKey = "kith.carries" // the entry that a copy stands for
	followsKey = "kith.follows" // entries of other documents
	packedKey  = "kith.packed"  // the entry holds several changes
	buildsKey  = "kith.builds"  // the entry is an edit; see edits.go
)

var text = base64.RawStdEncoding

func bytesOf(value capability.Value) []byte {
	encoded, _ := value.AsText()
	raw, err := text.DecodeString(encoded)
	if err != nil {
		return nil
	}
	return raw
}

func valueOf(raw []byte) capability.Value { return capability.Text(text.EncodeToString(raw)) }

func idIn(context Context, key string) (id authop.ID, found bool) {
	if raw := bytesOf(context[key]); len(raw) == len(id) {
		return authop.ID(raw), true
	}
	return id, false
}

// AppsOwn returns a copy of an entry's context without what Kith put there.
func AppsOwn(context Context) Context {
	own := maps.Clone(context)
	for _, key := range []string{role.Key, carriesKey, followsKey, packedKey, buildsKey} {
		delete(own, key)
	}
	if len(own) == 0 {
		return nil
	}
	return own
}

func boundRank(rank int64) int64 { return min(max(rank, 0), maxRank) }

func rankBound(author capability.Rights) int64 {
	if author.Has(capability.Manage) {
		return maxRank
	}
	return maxWritersRank
}

func claimedRank(context Context) int64 {
	rank, _ := context[rankKey].AsInt()
	return boundRank(rank)
}

// Marker returns the context of a deletion, or of a marker that takes back an op.
func Marker(kind role.Role, subject authop.ID) Context {
	context := kind.Context()
	if !subject.IsZero() {
		context[subjectKey] = valueOf(subject[:])
	}
	return context
}

// MarkLast adds to a withdrawal that nothing depends on its entry, which can therefore be erased.
func MarkLast(context Context) { context[lastKey] = capability.Int(1) }

func isLast(context Context) bool { _, marked := context[lastKey]; return marked }

// Subject returns the op that a marker takes back, or zero.
func Subject(context Context) authop.ID {
	id, _ := idIn(context, subjectKey)
	return id
}

// An Original is the entry that a copy stands for.
type Original struct {
	Entry      authop.ID
	Rank, Time int64
}

// Carry returns the context for a copy of an entry that had the given one.
func Carry(context Context, original Original) Context {
	carried := role.Carried.Context()
	for key, value := range context {
		if key != role.Key {
			carried[key] = value
		}
	}
	raw := binary.BigEndian.AppendUint64(original.Entry[:], uint64(original.Rank))
	carried[carriesKey] = valueOf(binary.BigEndian.AppendUint64(raw, uint64(original.Time)))
	return carried
}

// CarriedFrom returns the original of a copy.
func CarriedFrom(context Context) (original Original, isCopy bool) {
	const idSize = len(original.Entry)
	if role.Of(context) != role.Carried {
		return original, false
	}
	raw := bytesOf(context[carriesKey])
	if len(raw) != idSize+16 {
		return original, false
	}
	rank, time := binary.BigEndian.Uint64(raw[idSize:]), binary.BigEndian.Uint64(raw[idSize+8:])
	return Original{authop.ID(raw), boundRank(int64(rank)), int64(time)}, true
}

// A Dependency is an entry of another document that an entry follows.
type Dependency struct {
	Doc   agent.ID
	Entry authop.ID
	// Rank lets a reader tell that a snapshot may have taken the entry's place.
	Rank int64
}

// SetFollows records an entry's dependencies, of which there are at most [MaxFollows].
func SetFollows(context Context, dependencies []Dependency) {
	var raw []byte
	for _, d := range dependencies {
		doc := d.Doc.Bytes()
		raw = binary.AppendUvarint(slices.Concat(raw, []byte{byte(len(doc))}, doc, d.Entry[:]), uint64(d.Rank))
	}
	if len(raw) > 0 {
		context[followsKey] = valueOf(raw)
	}
}

// Follows returns an entry's dependencies, as far as they can be read.
func Follows(context Context) (dependencies []Dependency) {
	if _, has := context[followsKey]; !has {
		return nil
	}
	for r := (reader{rest: bytesOf(context[followsKey])}); len(r.rest) > 0 && len(dependencies) < MaxFollows; {
		doc, err := agent.FromTrustedBytes(r.take(int(r.take(1)[0])))
		d := Dependency{doc, r.id(), boundRank(int64(r.number()))}
		if err != nil || r.failed {
			break
		}
		dependencies = append(dependencies, d)
	}
	return dependencies
}

// SetPacked marks an entry as holding several changes.
func SetPacked(context Context) { context[packedKey] = capability.Int(1) }

// IsPacked reports whether an entry holds several changes.
func IsPacked(context Context) bool { return context[packedKey] == capability.Int(1) }

// SetBuiltOn marks an entry as an edit, which builds on its past and on up to [MaxNamed] other entries.
func SetBuiltOn(context Context, named []authop.ID) {
	var raw []byte
	for _, id := range named {
		raw = append(raw, id[:]...)
	}
	context[buildsKey] = valueOf(raw)
}

// BuiltOn returns the entries that an edit names, as far as they can be read.
func BuiltOn(context Context) (named []authop.ID, isEdit bool) {
	value, isEdit := context[buildsKey]
	for raw := bytesOf(value); len(raw) >= len(authop.ID{}); raw = raw[len(authop.ID{}):] {
		named = append(named, authop.ID(raw))
	}
	return named, isEdit
}

// listContexts cuts a snapshot's list into the contexts of as many ops as it takes.
func listContexts(list []byte) (contexts []Context) {
	const bytesPerValue = authop.MaxText / 4 * 3
	for share := range slices.Chunk(list, valuesPerOp*bytesPerValue) {
		context, n := role.List.Context(), 0
		for piece := range slices.Chunk(share, bytesPerValue) {
			context[listKey+strconv.Itoa(n)] = valueOf(piece)
			n++
		}
		contexts = append(contexts, context)
	}
	return contexts
}

func listIn(context Context) (share []byte) {
	for n := range valuesPerOp {
		share = append(share, bytesOf(context[listKey+strconv.Itoa(n)])...)
	}
	return share
}

// Continue makes a context hold the next share of a list, after that of an earlier op.
func Continue(context Context, earlier authop.ID) { context[moreKey] = valueOf(earlier[:]) }

// A reader takes fields off untrusted bytes. Past their end it fails, and gives zeros.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) take(n int) []byte {
	if n > len(r.rest) {
		r.rest, r.failed = nil, true
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) id() authop.ID { return authop.ID(r.take(len(authop.ID{}))) }

func (r *reader) number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) ids() (ids []authop.ID) {
	for n := r.number(); n > 0 && !r.failed; n-- {
		ids = append(ids, r.id())
	}
	return ids
}
