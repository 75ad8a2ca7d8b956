package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
)

type bundleVector struct {
	Name    string            `json:"name"`
	Failure string            `json:"failure,omitempty"`
	Ops     []blob            `json:"ops,omitempty"`
	Names   map[string]string `json:"names,omitempty"`
	Bytes   blob              `json:"bytes"`
}

func bundleVectors() []bundleVector {
	history := opVectors()
	ops := []blob{history[0].Bytes, history[2].Bytes}
	start := slices.Concat(magic, frame(ops[0]), frame(ops[1]), number(0))
	whole := slices.Concat(start, number(2), number(0))
	const damaged = "bundle"
	return []bundleVector{
		{Name: "no ops", Bytes: slices.Concat(magic, number(0), number(0), number(0))},
		{Name: "two ops", Ops: ops, Bytes: whole},
		{Name: "two ops and a name", Ops: ops, Names: map[string]string{team.id().String(): "team"},
			Bytes: slices.Concat(start, number(2), frame(fmt.Appendf(nil, `{%q:"team"}`, team.id())))},
		{Name: "a frame that is no op, which the framing allows", Ops: []blob{{0xff}},
			Bytes: slices.Concat(magic, frame([]byte{0xff}), number(0), number(1), number(0))},
		{Name: "another kind of file", Failure: damaged, Bytes: blob("group,kind,member,rights\n")},
		{Name: "version 2", Failure: newer, Bytes: append(blob("kith-bundle/2\n"), whole[len(magic):]...)},
		{Name: "cut short in an op", Failure: damaged, Bytes: whole[:40]},
		{Name: "cut short between ops", Failure: damaged, Bytes: slices.Concat(magic, frame(ops[0]))},
		{Name: "wrong count", Failure: damaged, Bytes: slices.Concat(start, number(3), number(0))},
		{Name: "names that are not JSON", Failure: damaged, Bytes: slices.Concat(start, number(2), frame([]byte("{")))},
		{Name: "a frame over the limit", Failure: damaged, Bytes: slices.Concat(magic, number(8<<20+1))},
		{Name: "a byte after the end", Failure: damaged, Bytes: append(bytes.Clone(whole), 0)},
	}
}

var magic = []byte("kith-bundle/1\n")

func number(n int) []byte      { return binary.BigEndian.AppendUint32(nil, uint32(n)) }
func frame(data []byte) []byte { return append(number(len(data)), data...) }
