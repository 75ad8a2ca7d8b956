package main

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/fxamacker/cbor/v2"
)

type encodingVector struct {
	Name    string `json:"name"`
	Failure string `json:"failure,omitempty"`
	ID      blob   `json:"id,omitempty"`
	Bytes   packed `json:"bytes"`
}

const malformed, tooLarge, newer, badSignature = "malformed", "too-large", "newer-version", "signature"

func raw(text string) cbor.RawMessage { return cbor.RawMessage(unhex(text)) }

// verbatim is spliced into a body after encoding, for items that the encoder refuses to write.
func verbatim(d draft, field, item string) []byte {
	mark := encode("to be replaced")
	return seal(bytes.Replace(d.with(field, cbor.RawMessage(mark)).body(), mark, unhex(item), 1), d.signer)
}

type encodings []encodingVector

func (e *encodings) refuse(name, failure string, data []byte) {
	*e = append(*e, encodingVector{Name: name, Failure: failure, Bytes: data})
}

func (e *encodings) accept(name string, d draft) {
	*e = append(*e, encodingVector{Name: name, ID: idOf(d.body()), Bytes: d.bytes()})
}

// Each invalid op is one of these with a single fault, and is signed as it is.
var (
	lowID, highID = blob(bytes.Repeat([]byte{0x01}, 32)), blob(bytes.Repeat([]byte{0xfe}, 32))
	plainInit     = newDraft(opInit, team, team, nil, nil, 0, 0, nobody)
	plainAdd      = newDraft(opAdd, team, team, set(lowID), nil, alice, reader, nobody, list{}, set(), "")
	plainRemove   = newDraft(opRemove, team, team, set(lowID), nil, alice, false, 0, list{}, set())
	plainWrite    = newDraft(opWrite, notes, notes, nil, nil, set(lowID), blob{}, object{})
)

func encodingVectors() encodings {
	var e encodings
	e.envelopes()
	e.items()
	e.fields()
	e.limits()
	return e
}

func (e *encodings) envelopes() {
	good, body := plainAdd.bytes(), plainAdd.body()
	signature := signBody(body, team)
	e.accept("a plain add", plainAdd)
	e.refuse("nothing", malformed, nil)
	e.refuse("cut short", malformed, good[:len(good)-1])
	e.refuse("a byte after the end", malformed, append(bytes.Clone(good), 0))
	e.refuse("envelope of one item", malformed, encode(list{body}))
	e.refuse("envelope of three items", malformed, encode(list{body, signature, 0}))
	e.refuse("envelope of indefinite length", malformed, slices.Concat([]byte{0x9f}, good[1:], []byte{0xff}))
	e.refuse("envelope with a padded length", malformed, append([]byte{0x98, 2}, good[1:]...))
	e.refuse("envelope under a tag", malformed, append(unhex("d9d9f7"), good...))
	e.refuse("body not wrapped in a byte string", malformed, encode(list{plainAdd.items, signature}))
	e.refuse("body with a byte after its end", malformed, seal(append(bytes.Clone(body), 0), team))
	e.refuse("body that claims 4 GiB", malformed, unhex("825affffffff00"))
	e.refuse("signature by another key", badSignature, seal(body, alice))
	e.refuse("signature of the bare id", badSignature, encode(list{body, sign(team.key, idOf(body))}))
	e.refuse("signature of the body", badSignature, encode(list{body, sign(team.key, body)}))
	e.refuse("empty signature", badSignature, encode(list{body, blob{}}))
	e.refuse("null signature", malformed, encode(list{body, nil}))
}

func (e *encodings) items() {
	e.refuse("version 0", malformed, plainAdd.with("version", 0).bytes())
	e.refuse("version 2", newer, plainAdd.with("version", 2).bytes())
	e.refuse("version 2 with other fields", newer, seal(encode(list{2, 1, 1.5}), team))
	e.refuse("version 24", malformed, plainAdd.with("version", 24).bytes())
	e.refuse("action 0", malformed, plainAdd.with("action", 0).bytes())
	e.refuse("action 11", newer, plainAdd.with("action", 11).bytes())
	e.refuse("kind 2", newer, plainInit.with("kind", 2).bytes())
	e.refuse("suite 2", newer, plainInit.with("suite", 2).bytes())
	e.refuse("kind 256", malformed, plainInit.with("kind", 256).bytes())
	e.refuse("a field too few", malformed, seal(encode(plainAdd.items[:len(plainAdd.items)-1]), team))
	e.refuse("a field too many", malformed, seal(encode(append(slices.Clone(plainAdd.items), 0)), team))
	e.refuse("the fields of another action", malformed, plainAdd.with("action", opRemove).bytes())
	e.accept("the earliest time", plainAdd.with("time", int64(math.MinInt64)))
	e.accept("the latest time", plainAdd.with("time", int64(math.MaxInt64)))
	e.refuse("time of 2^63", malformed, plainAdd.with("time", uint64(1<<63)).bytes())
	e.refuse("time padded to two bytes", malformed, plainAdd.with("time", raw("1805")).bytes())
	e.refuse("time as a float", malformed, plainAdd.with("time", raw("f93c00")).bytes())
	e.refuse("time under a tag", malformed, verbatim(plainAdd, "time", "c105"))
	e.refuse("null for an empty list", malformed, plainAdd.with("route", nil).bytes())
	e.refuse("null for no scope", malformed, plainAdd.with("scope", nil).bytes())
	e.refuse("list of indefinite length", malformed, verbatim(plainAdd, "route", "9fff"))
	e.refuse("ban as a number", malformed, plainRemove.with("ban", 1).bytes())
	e.refuse("note as bytes", malformed, plainAdd.with("note", blob("a")).bytes())
	e.refuse("note that is not UTF-8", malformed, verbatim(plainAdd, "note", "61ff"))
	e.refuse("payload as text", malformed, plainWrite.with("payload", "a").bytes())
}

func (e *encodings) fields() {
	e.refuse("predecessors out of order", malformed, plainAdd.with("after", []blob{highID, lowID}).bytes())
	e.refuse("a predecessor twice", malformed, plainAdd.with("after", []blob{lowID, lowID}).bytes())
	e.accept("a route out of order, with a grant twice", plainAdd.with("route", []blob{highID, lowID, lowID}))
	e.refuse("op id of 31 bytes", malformed, plainAdd.with("after", []blob{lowID[1:]}).bytes())
	e.refuse("op id of 33 bytes", malformed, plainAdd.with("after", []blob{append(blob{1}, lowID...)}).bytes())
	e.refuse("no group", malformed, plainAdd.with("group", nobody).bytes())
	e.refuse("no subject", malformed, plainAdd.with("subject", nobody).bytes())
	e.refuse("subject of an unknown scheme", malformed, plainAdd.with("subject", append(blob{4}, lowID...)).bytes())
	e.refuse("subject of small order", malformed, plainAdd.with("subject", append(blob{1}, littleEndian(1)...)).bytes())
	e.refuse("rights without pull", malformed, plainAdd.with("rights", 2).bytes())
	e.refuse("manage without the rest", malformed, plainAdd.with("rights", 17).bytes())
	e.refuse("a sixth right", malformed, plainAdd.with("rights", 33).bytes())
	e.refuse("keep without pull", malformed, plainRemove.with("keep", 4).bytes())
	e.accept("an add of no rights, which only admission refuses", plainAdd.with("rights", 0))

	for _, c := range []struct {
		name   string
		caveat list
	}{
		{"an unknown test", list{"a", ">", 1}}, {"in with an empty list", list{"a", "in", list{}}},
		{"in with no list", list{"a", "in", 1}}, {"== with a list", list{"a", "==", list{1}}},
		{"under with an integer", list{"a", "under", 1}}, {"a boolean", list{"a", "==", true}},
		{"bytes", list{"a", "==", blob("b")}}, {"a list in a list", list{"a", "in", list{list{1}}}}, {"two items", list{"a", "=="}},
	} {
		e.refuse("caveat: "+c.name, malformed, plainAdd.with("caveats", list{c.caveat}).bytes())
	}
	e.accept("context with the shorter key first", plainWrite.with("context", raw("a261620162616102")))
	e.refuse("context in alphabetical order", malformed, plainWrite.with("context", raw("a262616102616201")).bytes())
	e.refuse("context with a key twice", malformed, plainWrite.with("context", raw("a2616101616101")).bytes())
	e.refuse("context with an integer key", malformed, plainWrite.with("context", raw("a10101")).bytes())
	e.refuse("context with a null", malformed, plainWrite.with("context", object{"a": nil}).bytes())

	// The Ed25519 id is longer than the EVM one, and still comes first.
	first, second := list{team, set(lowID)}, list{carol, set(lowID)}
	e.accept("locks in order", plainRemove.with("locks", list{first, second}))
	e.refuse("locks out of order", malformed, plainRemove.with("locks", list{second, first}).bytes())
	e.refuse("two locks for one group", malformed, plainRemove.with("locks", list{first, list{team, set(highID)}}).bytes())
	e.refuse("a lock without heads", malformed, plainRemove.with("locks", list{list{team, set()}}).bytes())
	e.refuse("a lock without a group", malformed, plainRemove.with("locks", list{list{nobody, set(lowID)}}).bytes())
}

func (e *encodings) limits() {
	limit := func(name string, most int, build func(n int) draft) {
		e.accept(fmt.Sprintf(name, most), build(most))
		e.refuse(fmt.Sprintf(name, most+1), tooLarge, build(most+1).bytes())
	}
	caveat := func(test string, value any) draft { return plainAdd.with("caveats", list{list{"a", test, value}}) }
	limit("route of %d grants", 256, func(n int) draft { return plainAdd.with("route", slices.Repeat([]blob{fillerID}, n)) })
	limit("%d caveats", 32, func(n int) draft { return plainAdd.with("caveats", slices.Repeat(list{list{"a", "==", 0}}, n)) })
	limit("in with %d values", 256, func(n int) draft { return caveat("in", make([]int, n)) })
	limit("string of %d bytes", 1024, func(n int) draft { return caveat("==", strings.Repeat("x", n)) })
	limit("note of %d bytes", 128, func(n int) draft { return plainAdd.with("note", strings.Repeat("x", n)) })
	limit("context of %d keys", 32, func(n int) draft {
		context := object{}
		for i := range n {
			context[fmt.Sprint(i)] = 0
		}
		return plainWrite.with("context", context)
	})
	limit("write of %d bytes", 1<<20, func(n int) draft {
		overhead := len(plainWrite.with("payload", make(blob, n)).bytes()) - n
		return plainWrite.with("payload", make(blob, n-overhead))
	})
	repeated := func(n int) []blob { return slices.Repeat([]blob{fillerID}, n) }
	e.refuse("1025 predecessors", tooLarge, plainAdd.with("after", repeated(1025)).bytes())
	e.refuse("removal of over 8 MiB", tooLarge, plainRemove.with("drop", repeated(8<<20/34)).bytes())
	e.refuse("signature of 1025 bytes", tooLarge, encode(list{plainAdd.body(), make(blob, 1025)}))
}
