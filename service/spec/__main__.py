import json

from service.app import api_spec

print(json.dumps(api_spec(), indent=2))
