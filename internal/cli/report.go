package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/safetext"
)

func newReportCommand(e *env) *cobra.Command {
	var ids bool
	var output string
	cmd := &cobra.Command{
		Use:   "report [TARGET...]",
		Short: "Write who holds what as CSV, for an access review",
		Long: `Write a row for each agent that has been granted a right on a target, directly or
not: target,agent,rights,accepted. The last column is what the agent's own
consent leaves of those rights. With no TARGET, every group and document is in.`,
		Example:           "  kith report > access.csv\n  kith report plan --ids --as-of 2030-01-31",
		ValidArgsFunction: e.completeAgents(-1),
	}
	asOf := e.asOfFlag(cmd)
	cmd.Flags().BoolVar(&ids, "ids", false, "write ids even where there is a name")
	cmd.Flags().StringVarP(&output, "output", "o", "-", "write to this `file`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx := cmd.Context()
		targets, err := e.resolveAll(ctx, args...)
		if err != nil {
			return err
		}
		return e.survey(ctx, asOf, func(view *graph.View, q graph.Query) error {
			for _, target := range targets {
				if err := requireGroup(view, target); err != nil {
					return err
				}
			}
			review := accessReview{view: view, query: q, name: e.named, labels: map[kith.ID]*reviewLabel{}}
			if ids {
				review.name = func(id kith.ID) named { return named{ID: id} }
			}
			return e.streamOutput(output, func(w io.Writer) error {
				if e.json {
					return review.writeJSON(ctx, w, targets)
				}
				return review.writeCSV(ctx, w, targets)
			})
		})
	}
	return cmd
}

// An accessReview is written one target at a time, since its rows can far
// outnumber the ops.
type accessReview struct {
	view   *graph.View
	query  graph.Query
	name   func(kith.ID) named
	labels map[kith.ID]*reviewLabel
}

// A reviewLabel is worked out once for each agent, and used in many rows.
type reviewLabel struct {
	named
	cell string
}

type reviewRow struct {
	Target   *reviewLabel `json:"target"`
	Agent    *reviewLabel `json:"agent"`
	Rights   kith.Rights  `json:"rights"`
	Accepted kith.Rights  `json:"accepted"`
}

func (a accessReview) label(id kith.ID) *reviewLabel {
	label := a.labels[id]
	if label == nil {
		label = &reviewLabel{named: a.name(id)}
		label.cell = safetext.Cell(cmp.Or(label.Name, label.ID.String()))
		a.labels[id] = label
	}
	return label
}

func (a accessReview) eachRow(ctx context.Context, targets []kith.ID, write func(reviewRow) error) error {
	if len(targets) == 0 {
		for _, group := range a.view.Groups() {
			targets = append(targets, group.ID)
		}
	}
	slices.SortFunc(targets, func(x, y kith.ID) int { return a.label(x).compare(a.label(y).named) })
	for _, target := range slices.Compact(targets) {
		if err := ctx.Err(); err != nil {
			return err
		}
		accepted := rightsByAgent(a.view.Members(target, a.query))
		var rows []reviewRow
		for _, access := range a.view.Members(target, granted(a.query)) {
			rows = append(rows, reviewRow{a.label(target), a.label(access.Agent), access.Rights, accepted[access.Agent]})
		}
		slices.SortFunc(rows, func(x, y reviewRow) int { return x.Agent.compare(y.Agent.named) })
		for _, row := range rows {
			if err := write(row); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a accessReview) writeCSV(ctx context.Context, w io.Writer, targets []kith.ID) error {
	out := csv.NewWriter(bufio.NewWriterSize(w, 1<<16))
	_ = out.Write([]string{"target", "agent", "rights", "accepted"}) // an error comes again at the end
	err := a.eachRow(ctx, targets, func(row reviewRow) error {
		return out.Write([]string{row.Target.cell, row.Agent.cell, row.Rights.String(), row.Accepted.String()})
	})
	if out.Flush(); err != nil {
		return err
	}
	return out.Error()
}

func (a accessReview) writeJSON(ctx context.Context, w io.Writer, targets []kith.ID) error {
	out := bufio.NewWriterSize(w, 1<<16)
	_, _ = out.WriteString(`{"access":[`) // an error comes again at the end
	var line bytes.Buffer
	separator := "\n"
	err := a.eachRow(ctx, targets, func(row reviewRow) error {
		line.Reset()
		line.WriteString(separator)
		separator = ",\n"
		if err := writeJSONTo(&line, row); err != nil {
			return err
		}
		_, err := out.Write(bytes.TrimSuffix(line.Bytes(), []byte("\n")))
		return err
	})
	if err != nil {
		return err
	}
	_, _ = out.WriteString("\n]}\n")
	return out.Flush()
}
