package directory

import (
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/kith/kith/agent"
)

// An Answer says whether an agent is in a group, and on whose word.
type Answer struct {
	Member bool
	Via    []string // for a member: the group asked about, and the includes down to the one that has it
	Source Source   // for a member: what said so
	// Failures are the sources that could not tell. With any, a "no" is the
	// safe answer rather than a certain one.
	Failures []Failure
}

// A Failure is a source that gave no usable answer.
type Failure struct {
	Group  string
	Source Source
	Err    error
}

func (f Failure) Error() string {
	return fmt.Sprintf("the %s source of %s failed: %v", f.Source, quote(f.Group), f.Err)
}

func (f Failure) Unwrap() error { return f.Err }

func joinFailures(failures []Failure) error {
	errs := make([]error, len(failures))
	for i, failure := range failures {
		errs[i] = failure
	}
	return errors.Join(errs...)
}

type answerKey struct {
	group *group
	id    agent.ID
}

type nameKey struct {
	group *group // each group keeps a name for its own TTL
	name  string
}

// IsMember is [Directory.Check] as a [Resolver]: a "no" that rests on a
// failure comes with that [Failure] as its error.
func (d *Directory) IsMember(ctx context.Context, group string, id agent.ID) (bool, error) {
	answer, err := d.Check(ctx, group, id)
	if err != nil || answer.Member {
		return answer.Member, err
	}
	return false, joinFailures(answer.Failures)
}

// Check says whether the agent is among the group's members, in a group that
// it includes, or accepted by the resolver of any of them. The file is tried
// first. Then the sources are asked side by side, and the first yes decides.
//
// The error is for an unknown group or the end of ctx. A source that fails is
// reported in the Answer.
func (d *Directory) Check(ctx context.Context, group string, id agent.ID) (Answer, error) {
	g, err := d.find(group)
	if err != nil {
		return Answer{}, err
	}
	return d.check(ctx, g.branches(), id, cachedOK)
}

// A question is one that a single source can answer.
type question struct {
	*branch
	kind Source
	ask  func(context.Context) (bool, error)
}

func (d *Directory) check(ctx context.Context, branches []*branch, id agent.ID, fresh freshness) (Answer, error) {
	if id.IsZero() {
		return Answer{}, errors.New("no agent to check")
	}
	for _, b := range branches {
		if b.static[id] {
			return Answer{Member: true, Via: b.path(), Source: Static}, nil
		}
	}
	questions := d.questions(branches, id, fresh)
	asking, found := context.WithCancel(ctx)
	defer found()
	yes, errs := make([]bool, len(questions)), make([]error, len(questions))
	inParallel(len(questions), func(i int) {
		member, err := questions[i].ask(asking)
		if err != nil && errors.Is(err, asking.Err()) {
			return // cut short, which is no fault of the source
		}
		if yes[i], errs[i] = member && err == nil, err; yes[i] {
			found()
		}
	})
	var answer Answer
	for i, q := range questions {
		if yes[i] && !answer.Member {
			answer.Member, answer.Via, answer.Source = true, q.path(), q.kind
		} else if errs[i] != nil {
			answer.Failures = append(answer.Failures, Failure{q.Name, q.kind, errs[i]})
		}
	}
	if !answer.Member && ctx.Err() != nil {
		return Answer{}, ctx.Err()
	}
	return answer, nil
}

func (d *Directory) questions(branches []*branch, id agent.ID, fresh freshness) []question {
	var questions []question
	_, isAddress := addressOf(id)
	for _, b := range branches {
		if b.source != nil {
			questions = append(questions, question{b, b.Resolver, func(ctx context.Context) (bool, error) {
				return ask(ctx, d, d.answers, answerKey{b.group, id}, b.TTL, fresh, func(ctx context.Context) (bool, error) {
					return b.source.IsMember(ctx, b.Name, id)
				})
			}})
		}
		for _, name := range b.ENSNames {
			if isAddress && d.canResolve(name) {
				questions = append(questions, question{b, ENS, func(ctx context.Context) (bool, error) {
					holder, err := d.resolve(ctx, b.group, name, fresh)
					return holder == id, err
				}})
			}
		}
	}
	return questions
}

func (d *Directory) canResolve(name string) bool { return d.ens != nil && nameProblem(name) == "" }

// resolve returns the zero id for a name that points nowhere.
func (d *Directory) resolve(ctx context.Context, g *group, name string, fresh freshness) (agent.ID, error) {
	id, err := ask(ctx, d, d.names, nameKey{g, name}, g.TTL, fresh, func(ctx context.Context) (agent.ID, error) {
		return d.ens.resolve(ctx, name)
	})
	if err != nil {
		return agent.ID{}, fmt.Errorf("%s: %w", name, err)
	}
	return id, nil
}

func inParallel(count int, do func(i int)) {
	if count == 1 {
		do(0)
		return
	}
	var workers errgroup.Group
	workers.SetLimit(maxParallelCalls)
	for i := range count {
		workers.Go(func() error { do(i); return nil })
	}
	_ = workers.Wait() // no worker returns an error
}
