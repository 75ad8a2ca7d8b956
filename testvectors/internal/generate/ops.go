package main

import (
	"bytes"
	"slices"

	"github.com/fxamacker/cbor/v2"
	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
)

var cborMode = must(cbor.EncOptions{Sort: cbor.SortBytewiseLexical, NilContainers: cbor.NilContainerAsEmpty}.EncMode())

func encode(value any) []byte { return must(cborMode.Marshal(value)) }

// who is an agent: its binary id in CBOR and its text in JSON.
type who struct{ key *agent.Key }

func (w who) id() (id agent.ID) {
	if w.key != nil {
		id = w.key.ID()
	}
	return id
}

func (w who) MarshalCBOR() ([]byte, error) { return encode(w.id().Bytes()), nil }
func (w who) MarshalText() ([]byte, error) { return w.id().MarshalText() }

var (
	team, notes = who{keyOf(agent.Ed25519, "team")}, who{keyOf(agent.Ed25519, "notes")}
	alice       = who{keyOf(agent.Ed25519, "alice")}
	bob         = who{keyOf(agent.P256, "bob")}
	carol       = who{keyOf(agent.EVM, "carol")}
	app, judge  = who{keyOf(agent.Ed25519, "app")}, who{keyOf(agent.Ed25519, "witness")}
	nobody      = who{}
)

const (
	opInit = iota + 1
	opAdd
	opDelegate
	opRemove
	opRevoke
	opConsent
	opVouch
	opVouchContent
	opWrite
	opKeys
)

const puller, reader, writer, manager = 1, 3, 7, 31

var (
	headerFields = []string{"version", "action", "group", "author", "time", "after", "route"}
	grantFields  = []string{"subject", "rights", "scope", "caveats", "heads", "note"}
	ownFields    = map[int][]string{
		opInit: {"kind", "suite", "witness"}, opAdd: grantFields, opDelegate: grantFields,
		opRemove: {"subject", "ban", "keep", "locks", "drop"}, opRevoke: {"grant", "keep", "locks", "drop"},
		opConsent: {"subject", "rights"}, opVouch: {"ops"}, opVouchContent: {"ops", "heads"},
		opWrite: {"heads", "payload", "context"}, opKeys: {"heads", "payload"},
	}
)

type (
	list   = []any
	object = map[string]any
)

// A draft is the items of a body, and who will sign whatever they come to.
type draft struct {
	signer who
	names  []string
	items  list
}

func newDraft(action int, group, author who, after, route []blob, own ...any) draft {
	return draft{author, slices.Concat(headerFields, ownFields[action]), append(list{1, action, group, author, 1_800_000_000, after, route}, own...)}
}

func (d draft) with(field string, value any) draft {
	d.items = slices.Clone(d.items)
	d.items[slices.Index(d.names, field)] = value
	return d
}

func (d draft) body() []byte  { return encode(d.items) }
func (d draft) bytes() []byte { return seal(d.body(), d.signer) }

func idOf(body []byte) blob {
	id := blake3.Sum256(append([]byte("kith/op-id/1\x00"), body...))
	return id[:]
}

func signBody(body []byte, signer who) blob {
	return sign(signer.key, append([]byte("kith/op-signature/1\x00"), idOf(body)...))
}

func seal(body []byte, signer who) []byte { return encode(list{body, signBody(body, signer)}) }

func route(ids ...blob) []blob { return ids }
func set(ids ...blob) []blob {
	return slices.SortedFunc(slices.Values(ids), func(a, b blob) int { return bytes.Compare(a, b) })
}

type opVector struct {
	Name      string `json:"name"`
	Fields    object `json:"fields"`
	Body      blob   `json:"body"`
	ID        blob   `json:"id"`
	Secret    blob   `json:"secret"`
	Signature blob   `json:"signature"`
	Bytes     blob   `json:"bytes"`
}

// opVectors is one history, in which every op is admitted.
func opVectors() (vectors []opVector) {
	add := func(name string, d draft) blob {
		d = d.with("time", 1_800_000_000+len(vectors))
		fields := object{}
		for i, field := range d.names {
			fields[field] = d.items[i]
		}
		vectors = append(vectors, opVector{name, fields, d.body(), idOf(d.body()), d.signer.key.Secret(), signBody(d.body(), d.signer), d.bytes()})
		return idOf(d.body())
	}
	none, empty := []blob{}, list{}
	teamInit := add("init of a group with a witness", newDraft(opInit, team, team, none, none, 0, 0, judge))
	notesInit := add("init of a post-quantum document", newDraft(opInit, notes, notes, none, none, 1, 1, nobody))
	toAlice := add("add by the root", newDraft(opAdd, team, team, set(teamInit), none, alice, manager, nobody, empty, none, ""))
	toBob := add("add of a P-256 key, with a note", newDraft(opAdd, team, alice, set(toAlice), route(toAlice), bob, manager, nobody, empty, none, "café ☕"))
	toCarol := add("add of an EVM address", newDraft(opAdd, team, alice, set(toAlice), route(toAlice), carol, manager, nobody, empty, none, ""))
	toTeam := add("add of a group, with heads", newDraft(opAdd, notes, notes, set(notesInit), none, team, manager, nobody, empty, set(toBob, toCarol), ""))
	caveats := list{
		list{"path", "under", "/drafts"}, list{"time", "<", 1_900_000_000}, list{"size", ">=", -1},
		list{"app", "==", "notes"}, list{"n", "in", list{2, "one", 1}},
	}
	toApp := add("delegate with a scope and every test, signed with P-256", newDraft(opDelegate, team, bob, set(toBob, toCarol), route(toBob), app, writer, notes, caveats, none, ""))
	consent := add("consent, signed by a wallet", newDraft(opConsent, team, carol, set(toApp), none, carol, reader))
	context := object{"path": "/drafts/a", "size": 0, "app": "notes", "n": 1}
	draft := add("write with a context", newDraft(opWrite, notes, app, none, route(toTeam, toApp), set(toTeam), blob("hello"), context))
	reply := add("write with nothing in it", newDraft(opWrite, notes, bob, set(draft), route(toTeam, toBob), set(toTeam), blob{}, object{}))
	keys := add("keys, with a payload that means nothing", newDraft(opKeys, team, bob, none, route(toBob), set(consent), blob{0xde, 0xad}))
	revoke := add("revoke of a delegate by its author", newDraft(opRevoke, team, bob, set(consent), none, toApp, puller, empty, none))
	locks := list{list{notes, set(reply)}, list{team, set(keys)}}
	if notes.id().Compare(team.id()) > 0 {
		slices.Reverse(locks)
	}
	remove := add("remove with a ban, locks and a drop", newDraft(opRemove, team, alice, set(revoke), route(toAlice), bob, true, 0, locks, set(draft)))
	add("vouch by the witness", newDraft(opVouch, team, judge, set(remove), none, set(revoke, remove)))
	add("vouch for content", newDraft(opVouchContent, notes, alice, set(reply), route(toTeam, toAlice), set(draft), set(toTeam)))
	return vectors
}
