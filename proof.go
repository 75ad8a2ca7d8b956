package kith

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"lukechampine.com/blake3"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
)

// A proof is one line, "kith-proof/1 TARGET AGENT RIGHTS", and then a bundle of
// the grants on the agent's routes and on those grants' own routes, in causal
// order. It leaves out their predecessors, so its size does not grow with the group.
const proofMagic = "kith-proof/1"

// Prove writes a proof of what an agent holds on a target, and returns that. If
// it holds nothing, the error is an [ErrDenied].
func (r *Replica) Prove(ctx context.Context, w io.Writer, target, holder ID, options ...QueryOption) (Rights, error) {
	var indexes []int
	rights, err := ask(ctx, r, options, func(view *graph.View, q graph.Query) (Rights, error) {
		if err := knownGroup(view, target); err != nil {
			return None, err
		}
		explanation := view.Explain(target, holder, q)
		if explanation.Rights == None {
			return None, &graph.DeniedError{Target: target, Agent: holder, Need: Puller}
		}
		indexes = grantsBehind(view, explanation.Routes)
		return explanation.Rights, nil
	})
	if err != nil {
		return None, err
	}
	if _, err := fmt.Fprintln(w, proofMagic, target, holder, rights); err != nil {
		return None, err
	}
	return rights, r.writeBundle(ctx, w, indexes, nil)
}

func grantsBehind(view *graph.View, routes []graph.Route) []int {
	var pending []OpID
	covered := None
	for _, route := range routes {
		if !covered.Covers(route.Rights) {
			covered |= route.Rights
			for _, step := range route.Steps {
				pending = append(pending, step.Grant.ID)
			}
		}
	}
	indexes := map[int]bool{}
	for i := 0; i < len(pending); i++ {
		if grant, _ := view.Op(pending[i]); !indexes[grant.Index] {
			indexes[grant.Index], pending = true, append(pending, grant.Route...)
		}
	}
	return slices.Sorted(maps.Keys(indexes))
}

// VerifyProof checks a proof with no replica, and returns the rights that it
// shows were granted, with their routes. The caller must check that the target
// and the agent are the ones that it cares about.
//
// A proof cannot show that no removal exists: a former member can present one
// for as long as its grants have not expired.
//
// A file that is no proof gives [authop.ErrBundle], and one that does not show
// what it claims gives [ErrBadProof].
func VerifyProof(proof io.Reader, options ...QueryOption) (graph.Explanation, error) {
	limited := &io.LimitedReader{R: proof, N: maxProofSize + 1}
	in := bufio.NewReader(limited)
	claim, err := readClaim(in)
	if err != nil {
		return graph.Explanation{}, err
	}
	// Measured first, so that no signature is checked in one that is too large.
	bundle, err := io.ReadAll(in)
	if err != nil {
		return graph.Explanation{}, err
	}
	if limited.N == 0 {
		return graph.Explanation{}, fmt.Errorf("%w: a proof has at most %d MiB", authop.ErrBundle, maxProofSize>>20)
	}
	g, err := readGrants(bytes.NewReader(bundle))
	if err != nil {
		return graph.Explanation{}, err
	}
	shown := g.Explain(claim.Target, claim.Agent, newQuestion(time.Now(), options).Query)
	if claim.Rights == None || !shown.Rights.Covers(claim.Rights) {
		return shown, fmt.Errorf("%w: it claims %s, and its grants convey %s", ErrBadProof, claim.Rights, shown.Rights)
	}
	shown.Rights, shown.Granted = claim.Rights, claim.Rights
	return shown, nil
}

func readClaim(in *bufio.Reader) (claim graph.Access, err error) {
	line, err := in.ReadSlice('\n')
	words := strings.Fields(string(line))
	if err != nil || len(words) != 4 || words[0] != proofMagic {
		return claim, fmt.Errorf("%w: this is not a Kith proof that this version can read", authop.ErrBundle)
	}
	var targetErr, agentErr, rightsErr error
	claim.Target, targetErr = agent.Parse(words[1])
	claim.Agent, agentErr = agent.Parse(words[2])
	claim.Rights, rightsErr = capability.ParseRights(words[3])
	if err := cmp.Or(targetErr, agentErr, rightsErr); err != nil {
		return claim, fmt.Errorf("%w: the proof's claim is damaged: %w", authop.ErrBundle, err)
	}
	return claim, nil
}

// readGrants has the engine judge a proof's grants. Each group's are laid in
// one line after a stand-in init, in place of the history that was left out.
func readGrants(in io.Reader) (*graph.Graph, error) {
	bundle, err := authop.NewBundleReader(in)
	if err != nil {
		return nil, err
	}
	g, last := graph.New(), map[ID]OpID{}
	for values := 0; ; {
		data, err := bundle.Next()
		if errors.Is(err, io.EOF) {
			g.Apply()
			return g, nil
		} else if err != nil {
			return nil, err
		}
		op, err := authop.Decode(data)
		if err == nil {
			err = admitGrant(g, last, op)
		}
		if err != nil {
			return nil, fmt.Errorf("%w: %w", ErrBadProof, err)
		}
		for _, caveat := range op.Caveats {
			values += len(caveat.Values)
		}
		if values > maxProofValues {
			return nil, fmt.Errorf("%w: its caveats have more than %d values", ErrBadProof, maxProofValues)
		}
	}
}

func admitGrant(g *graph.Graph, last map[ID]OpID, op *authop.Signed) error {
	if err := op.Verify(); err != nil {
		return err
	}
	if !op.Action.IsGrant() || len(op.After) == 0 {
		return fmt.Errorf("op %s is not a valid grant", op.ID.Short())
	}
	if _, started := last[op.Group]; !started {
		last[op.Group] = blake3.Sum256(op.Group.Bytes())
		if err := g.Admit(last[op.Group], &authop.Op{Action: authop.Init, Group: op.Group, Author: op.Group}); err != nil {
			return err
		}
	}
	op.After, op.Heads = []OpID{last[op.Group]}, nil
	last[op.Group] = op.ID
	if err := g.Admit(op.ID, &op.Op); err != nil {
		return fmt.Errorf("grant %s: %w", op.ID.Short(), err)
	}
	return nil
}
