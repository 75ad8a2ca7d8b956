package rig

import (
	"bytes"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
)

// Bundle exports ops.
func (a *Actor) Bundle(options ...kith.ExportOption) []byte {
	var out bytes.Buffer
	Sure(a.Export(a.Ctx, &out, options...))
	return out.Bytes()
}

// Encoded returns every op, in the order of the store.
func (a *Actor) Encoded() [][]byte {
	indexes := make([]int, a.Len())
	for i := range indexes {
		indexes[i] = i
	}
	return Sure(a.EncodedAt(a.Ctx, indexes))
}

// Hand gives ops to another actor in a bundle.
func (a *Actor) Hand(to *Actor, options ...kith.ExportOption) {
	a.T.Helper()
	report, err := to.Import(a.Ctx, bytes.NewReader(a.Bundle(options...)))
	Must(a.T, err)
	if report.Failed+report.Waiting > 0 {
		a.T.Fatalf("a bundle did not stand alone: %+v", report)
	}
}

// Learn takes all the ops of other actors, one actor at a time.
func (a *Actor) Learn(from ...*Actor) {
	a.T.Helper()
	for _, other := range from {
		other.Hand(a)
	}
}

// LearnAtOnce is Learn in one exchange, as through a node.
func (a *Actor) LearnAtOnce(from ...*Actor) {
	node := New(a.T)
	node.Learn(from...)
	a.Learn(node)
}

// Receive takes ops in without completing the exchange.
func (a *Actor) Receive(ops ...*authop.Signed) {
	a.T.Helper()
	for _, op := range ops {
		if report := Sure(a.Ingest(a.Ctx, "a peer", [][]byte{op.Bytes})); report.Failed+report.Waiting > 0 {
			a.T.Fatalf("ingest: %+v", report)
		}
	}
}
