package server

import (
	"context"
	"net/http"
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/server/api"
)

func (s *Server) download(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	targets, have := repeated(p, "target", agent.Parse), repeated(p, "have", authop.ParseID)
	since := optional(p, "cursor", parseCursor, nil)
	if err := p.done(); err != nil {
		return err
	}
	var indexes []int
	var next *cursor
	err := s.look(r.Context(), caller, func(v sight) error {
		for _, target := range targets {
			if !v.mayPull(target) {
				return errNotFound
			}
		}
		offered := share.For(v.View, caller, v.now, targets...)
		indexes = offered
		if since != nil {
			indexes, next = since.advance(v.View, offered)
		}
		known := v.knownTo(offered, have)
		indexes = slices.DeleteFunc(indexes, func(i int) bool { return inSorted(known, i) })
		return nil
	})
	if err != nil {
		return err
	}

	w.Header().Set("Content-Type", "application/octet-stream")
	if next != nil {
		w.Header().Set(api.CursorHeader, next.String())
	}
	bundle, offer := authop.NewBundleWriter(w), share.NewOffer([]agent.ID{caller}, targets)
	for batch := range slices.Chunk(indexes, downloadBatch) {
		ops, err := s.stillOffered(r.Context(), offer, batch)
		if err != nil {
			return err
		}
		if next != nil && len(ops) < len(batch) {
			return errRightsChanged // The cursor would cover ops that were never sent.
		}
		for _, op := range ops {
			if err := bundle.Add(op); err != nil {
				return err
			}
		}
	}
	return bundle.Close()
}

var errRightsChanged = failure(http.StatusGone, "cannot_resume", "your rights changed during the download; ask again with the same cursor")

// knownTo returns, in order, the offered ops that the caller says it has, and what they
// depend on. Any other op is ignored, or its effect would show that it is here.
func (v sight) knownTo(offered []int, have []authop.ID) []int {
	var known []int
	for _, id := range have {
		if i, found := v.Index(id); found && inSorted(offered, i) {
			known = append(known, i)
		}
	}
	return v.WithDependencies(known)
}

func inSorted(indexes []int, i int) bool {
	_, found := slices.BinarySearch(indexes, i)
	return found
}

// stillOffered tests rights again, so that a removal ends a download under way.
func (s *Server) stillOffered(ctx context.Context, offer *share.Offer, batch []int) ([][]byte, error) {
	err := s.look(ctx, agent.ID{}, func(v sight) error {
		offer.Update(v.View, v.now)
		batch = slices.DeleteFunc(batch, func(i int) bool { return !offer.Ops().Has(i) })
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s.replica.EncodedAt(ctx, batch)
}
