package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/kith/kith"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/words"
)

type removalReport struct {
	Op     kith.OpID `json:"op,omitzero"`
	Text   string    `json:"text"`
	Stands bool      `json:"stands"`
	Reason string    `json:"reason,omitempty"`
	DryRun bool      `json:"dry_run"`
	Synced bool      `json:"synced"`
	// Sent says that a peer has stored it.
	Sent    bool     `json:"sent"`
	Changes []change `json:"changes"`
	// Flipped holds earlier ops that turn void or stand again.
	Flipped     []toldOp    `json:"flipped"`
	Remaining   []leftRoute `json:"remaining"`
	Cascaded    []toldOp    `json:"cascaded"`
	Skipped     []toldOp    `json:"skipped"`
	ClosedLinks []toldOp    `json:"closed_links"`
	LeftOpen    []looseEnd  `json:"left_open"`

	subject kith.ID
}

type leftRoute struct {
	Path   string      `json:"path"`
	Rights kith.Rights `json:"rights"`
	// Command cuts the route at its last step.
	Command string `json:"command"`
}

func (r removalReport) losesAuthorship() bool {
	return slices.ContainsFunc(r.Changes, func(c change) bool { return (c.Before&^c.After)&^kith.Reader != 0 })
}

func (e *env) describeRemoval(view *graph.View, removal kith.Removal, subject kith.ID) removalReport {
	t := e.teller(view)
	op, _ := view.Op(removal.Op)
	var flipped []kith.OpID
	for _, flip := range removal.Flips {
		if info, _ := view.Op(flip.Op); info.Action != authop.Keys {
			flipped = append(flipped, flip.Op)
		}
	}
	report := removalReport{
		Op: op.ID, Text: t.Op(op), Stands: removal.Stands, Reason: t.Standing(op), subject: subject,
		Changes: e.namedChanges(removal.Changes), Flipped: e.tellIDs(view, flipped), Remaining: []leftRoute{},
		Cascaded: e.tellIDs(view, removal.Cascaded), Skipped: e.tellIDs(view, removal.Skipped),
		ClosedLinks: e.tellIDs(view, removal.ClosedLinks), LeftOpen: e.tellLooseEnds(view, removal.LeftOpen),
	}
	for i, c := range report.Changes[:min(len(report.Changes), maxListed)] {
		report.Changes[i].label = t.Device(c.Agent.ID)
	}
	for _, route := range removal.Remaining {
		last := route.Steps[len(route.Steps)-1].Grant
		command := fmt.Sprintf("kith remove %s %s", t.Word(last.Group), t.Word(subject))
		if len(route.Steps) == 1 {
			if op.Keep.Covers(route.Rights) || !removal.Stands {
				continue // that much was asked for, or is said already
			}
			command = "kith revoke " + last.ID.Short()
		}
		report.Remaining = append(report.Remaining, leftRoute{t.Path(route), route.Rights, command})
	}
	return report
}

func (e *env) writeRemoval(w io.Writer, r removalReport) {
	if r.DryRun {
		e.prose(w, 0, "Dry run, so nothing has changed. If "+r.Text+":")
	} else {
		e.prose(w, 0, fmt.Sprintf("%s (op %s)", r.Text, r.Op.Short()))
	}
	if r.Reason != "" {
		e.prose(w, 0, r.Reason)
	}
	if len(r.Changes) == 0 {
		fmt.Fprintln(w, "Nobody's rights change.")
	}
	e.writeChanges(w, r.Changes)
	isVoid := func(op toldOp) bool { return !op.Stands }
	e.writeOps(w, "Now void:", slices.DeleteFunc(slices.Clone(r.Flipped), func(op toldOp) bool { return !isVoid(op) }))
	e.writeOps(w, "Standing again:", slices.DeleteFunc(slices.Clone(r.Flipped), isVoid))
	e.writeOps(w, "Also revoked:", r.Cascaded)
	e.writeOps(w, "Links closed:", r.ClosedLinks)
	e.writeOps(w, "Left alone, in groups that you do not manage:", r.Skipped)
	if len(r.Remaining) > 0 {
		fmt.Fprintln(w, e.style().caution(e.name(r.subject)+" still has access:"))
	}
	for _, route := range r.Remaining {
		e.prose(w, 2, fmt.Sprintf("%s by %s", route.Rights, route.Path))
		e.writeRepair(w, 4, words.Repair{Text: "To end it", Command: route.Command})
	}
	e.writeLooseEnds(w, r.LeftOpen)
}

type looseEnd struct {
	kith.LooseEnd
	Text   string `json:"text"`
	repair words.Repair
}

func (e *env) tellLooseEnds(view *graph.View, ends []kith.LooseEnd) []looseEnd {
	told := make([]looseEnd, len(ends))
	for i, end := range ends {
		concern := e.teller(view).LooseEnd(end)
		told[i] = looseEnd{end, concern.Text, concern.Repairs[0]}
	}
	return told
}

func stillOpen(ctx context.Context, c *client.Client, ends []looseEnd) []looseEnd {
	return slices.DeleteFunc(ends, func(end looseEnd) bool { return len(c.StillOpen(ctx, []kith.LooseEnd{end.LooseEnd})) == 0 })
}

func (e *env) writeLooseEnds(w io.Writer, ends []looseEnd) {
	if len(ends) > 0 {
		fmt.Fprintln(w, e.style().caution("Left open:"))
	}
	for _, end := range ends[:min(len(ends), maxListed)] {
		e.prose(w, 2, end.Text)
		e.writeRepair(w, 4, end.repair)
	}
	writeMore(w, len(ends))
}
