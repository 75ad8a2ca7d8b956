package server

import (
	"cmp"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/share"
	"github.com/kith/kith/server/api"
	"github.com/kith/kith/sync"
)

var errNotStored = failure(http.StatusForbidden, "refused",
	"some ops were not stored: the node takes new groups only from certain members, from a stranger only whole, valid histories, and nothing of a team that it has stopped serving")

func (s *Server) upload(w http.ResponseWriter, r *http.Request, caller agent.ID) error {
	p := readParams(r)
	if err := p.done(); err != nil {
		return err
	}
	ops, err := readBundle(r.Body)
	if err != nil {
		return err
	}
	report, err := s.syncer.Accept(r.Context(), caller, ops)
	switch {
	case errors.Is(err, sync.ErrQuota):
		return failure(http.StatusForbidden, "over_quota", "some ops were not stored: you are over this node's quota; its operator can raise it")
	case errors.Is(err, sync.ErrRefused):
		return errNotStored
	case errors.Is(err, sync.ErrBusy):
		return tooMany("%v", err)
	case err != nil:
		return err
	}
	return s.answer(w, p, caller, func(v sight) (any, error) { return v.receipt(report, len(ops)) })
}

// readBundle returns all of a bundle's ops or none, so that a damaged one changes nothing.
func readBundle(body io.Reader) (ops [][]byte, err error) {
	bundle, err := authop.NewBundleReader(body)
	for err == nil && len(ops) <= maxBundleOps {
		var op []byte
		if op, err = bundle.Next(); err == nil {
			ops = append(ops, op)
		}
	}
	switch {
	case err == nil:
		return nil, failure(http.StatusRequestEntityTooLarge, "too_large", "a bundle may have at most %d ops; send it in parts", maxBundleOps)
	case errors.Is(err, io.EOF):
		return ops, nil
	}
	return nil, badRequest("%v", err)
}

// receipt tells the caller the fate of its ops, but not which were here already.
func (v sight) receipt(report kith.Report, count int) (api.Receipt, error) {
	var receipt api.Receipt
	unkept := map[authop.ID]int{}
	for position, id := range report.IDs[:count] {
		if _, held := v.Index(id); held {
			receipt.Kept++
		} else if !id.IsZero() {
			unkept[id] = position
		}
	}
	if len(unkept) > 0 && v.isStranger() {
		// Whether an op waits or is rejected depends on what else is here.
		return receipt, errNotStored
	}
	receipt.Failed = min(report.Failed, count-receipt.Kept)
	receipt.Waiting = count - receipt.Kept - receipt.Failed
	for _, failed := range report.Failures {
		position, listed := unkept[failed.Op]
		if failed.Op.IsZero() {
			position, listed = failed.Position, true
		}
		if listed {
			receipt.Failures = append(receipt.Failures, api.Failure{Position: position, Reason: failed.Err.Error()})
		}
	}
	slices.SortFunc(receipt.Failures, func(a, b api.Failure) int { return cmp.Compare(a.Position, b.Position) })
	return receipt, nil
}

func (v sight) isStranger() bool {
	offer := share.NewOffer([]agent.ID{v.caller}, nil)
	offer.Update(v.View, v.now)
	return offer.Stranger()
}
