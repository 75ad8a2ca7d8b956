package model

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/kith/kith/internal/cli/scenario"
)

func eachScenario(t *testing.T, test func(*testing.T, *scenario.File)) {
	named, _ := filepath.Glob("../../../testvectors/scenarios/*.json")
	random, _ := filepath.Glob("../../../testvectors/scenarios/random/*.json")
	if len(named) == 0 || len(random) == 0 {
		t.Fatal("the scenarios are missing")
	}
	for _, path := range append(named, random...) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			in, err := os.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = in.Close() }()
			file, err := scenario.Read(in)
			if err != nil {
				t.Fatal(err)
			}
			test(t, file)
		})
	}
}

// The model sees every op here, even those that the encoding would refuse.
func TestModelGivesTheAnswersOfTheScenarios(t *testing.T) {
	eachScenario(t, func(t *testing.T, file *scenario.File) {
		m, cast := New(), scenario.NewCast()
		for _, op := range file.Ops {
			_, _ = cast.Sign(t.Context(), op)
			m.Offer(op, cast.ID(op.Name).String())
		}
		for _, line := range resultOf(m, file).Differences(file.Expect) {
			t.Error(line)
		}
	})
}

func resultOf(m *Model, file *scenario.File) *scenario.Result {
	outcome := m.Decide()
	result := &scenario.Result{Status: map[string]string{}, Access: map[string]map[string]Rights{}}
	for _, op := range file.Ops {
		switch o := m.Op(op.Name); {
		case o == nil:
			result.Status[op.Name] = scenario.Rejected
		case outcome.Stands(o):
			result.Status[op.Name] = scenario.Stands
		default:
			result.Status[op.Name] = scenario.Void
		}
	}
	time, _ := file.Context["time"].(int64)
	for _, group := range m.Groups() {
		result.Access[group] = outcome.Holders(Question{Target: group, Context: Context{Time: time, Values: file.Context}})
	}
	return result
}
